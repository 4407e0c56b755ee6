package commands

import (
	"bytes"
	"fmt"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// presence is a condition such as NX or XX.
type presence struct{ ifMissing, ifExists bool }

// take reads the next option if it is one of the two keywords. It may be repeated, but not joined by the other.
func (p *presence) take(options *engine.Options, ifMissing, ifExists string) bool {
	switch {
	case !p.ifExists && options.Flag(ifMissing):
		p.ifMissing = true
	case !p.ifMissing && options.Flag(ifExists):
		p.ifExists = true
	default:
		return false
	}
	return true
}

func (p presence) allows(found bool) bool { return found && !p.ifMissing || !found && !p.ifExists }

// comparison is the option IFEQ, IFNE, IFDEQ or IFDNE. The zero value allows anything.
type comparison struct {
	given, negated, byDigest bool
	operand                  []byte
}

// take reads the next option if it is a comparison, and the first.
func (m *comparison) take(options *engine.Options) bool {
	if m.given {
		return false
	}
	for i, keyword := range [...]string{"IFEQ", "IFNE", "IFDEQ", "IFDNE"} {
		if operand, ok := options.Value(keyword); ok {
			*m = comparison{given: true, negated: i%2 == 1, byDigest: i >= 2, operand: operand}
			return true
		}
	}
	return false
}

// allows compares a key's string. A key that is missing equals nothing.
func (m comparison) allows(text []byte, found bool) (bool, error) {
	switch {
	case !m.given:
		return true, nil
	case !found:
		return m.negated, nil
	case !m.byDigest:
		return bytes.Equal(text, m.operand) != m.negated, nil
	case len(m.operand) != digestDigits:
		return false, engine.Errorf("ERR must be exactly %d hexadecimal characters", digestDigits)
	}
	return engine.Is(m.operand, digestOf(text)) != m.negated, nil
}

const digestDigits = 16

func digestOf(text []byte) string { return fmt.Sprintf("%0*x", digestDigits, xxh3.Hash(text)) }

func digest(c *engine.Call) error {
	entry, found, err := c.GetString(c.Args[1])
	if found {
		c.Reply.BulkString(digestOf(entry.String))
	} else {
		c.Reply.Null()
	}
	return err
}

func deleteIfEqual(c *engine.Call) error {
	return deleteIf(c, comparison{given: true, operand: c.Args[2]})
}

func delEx(c *engine.Call) error {
	var condition comparison
	if len(c.Args) != 2 && len(c.Args) != 4 {
		return c.WrongArity()
	}
	if options := c.Options(2); options.More() && !condition.take(&options) {
		return engine.Error("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
	}
	return deleteIf(c, condition)
}

// keysOfDelEx asks for no more than DEL does unless there is a condition.
func keysOfDelEx(args [][]byte) []command.KeyRef {
	if len(args) > 2 {
		return []command.KeyRef{{Index: 1, Flags: command.RW | command.Access | command.Delete}}
	}
	return []command.KeyRef{{Index: 1, Flags: command.RM | command.Delete}}
}

func deleteIf(c *engine.Call, condition comparison) error {
	entry, found := c.Get(c.Args[1])
	if condition.given && entry.Object != nil {
		return engine.ErrWrongType
	}
	allowed, err := condition.allows(entry.String, found)
	if found && allowed {
		deleteAsDel(c, c.Args[1])
	}
	c.Reply.Flag(found && allowed)
	return err
}
