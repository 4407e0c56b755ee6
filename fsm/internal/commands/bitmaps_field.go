package commands

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/bitmap"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

type bitFieldVerb uint8

const (
	bitFieldGet bitFieldVerb = iota
	bitFieldSet
	bitFieldIncrBy
)

// bitFieldStep is one GET, SET or INCRBY of a BITFIELD command.
type bitFieldStep struct {
	verb     bitFieldVerb
	field    bitmap.Field
	operand  int64
	overflow bitmap.Overflow
}

// keysOfBitField asks for the right to write the key unless every step is a GET.
func keysOfBitField(args [][]byte) []command.KeyRef {
	for options := (engine.Options{Rest: args[min(2, len(args)):]}); options.More(); {
		_, isGet := options.Values("GET", 2)
		if _, isOverflow := options.Value("OVERFLOW"); !isGet && !isOverflow {
			return []command.KeyRef{{Index: 1, Flags: command.RW | command.Access | command.Update}}
		}
	}
	return []command.KeyRef{{Index: 1, Flags: command.RO | command.Access}}
}

func parseBitFieldSteps(c *engine.Call) (steps []bitFieldStep, err error) {
	overflow := bitmap.Wrap
	for options := c.Options(2); options.More(); {
		if arg, ok := options.Value("OVERFLOW"); ok {
			if overflow, err = parseOverflow(arg); err != nil {
				return nil, err
			}
			continue
		}
		step, err := parseBitFieldStep(c, &options)
		if err != nil {
			return nil, err
		}
		step.overflow = overflow
		steps = append(steps, step)
	}
	return steps, nil
}

func parseOverflow(arg []byte) (bitmap.Overflow, error) {
	for overflow, keyword := range [...]string{bitmap.Wrap: "WRAP", bitmap.Saturate: "SAT", bitmap.Fail: "FAIL"} {
		if engine.Is(arg, keyword) {
			return bitmap.Overflow(overflow), nil
		}
	}
	return 0, engine.Error("ERR Invalid OVERFLOW type specified")
}

func parseBitFieldStep(c *engine.Call, options *engine.Options) (step bitFieldStep, err error) {
	var args [][]byte
	var ok bool
	if args, ok = options.Values("GET", 2); ok {
		step.verb = bitFieldGet
	} else if args, ok = options.Values("SET", 3); ok {
		step.verb = bitFieldSet
	} else if args, ok = options.Values("INCRBY", 3); ok {
		step.verb = bitFieldIncrBy
	} else {
		return step, engine.ErrSyntax
	}
	if step.field, err = parseBitField(c, args[0], args[1]); err == nil && step.verb != bitFieldGet {
		step.operand, err = engine.Int(args[2])
	}
	return step, err
}

// parseBitField reads a type such as i8 or u16, and an offset in bits or, after
// a #, in fields.
func parseBitField(c *engine.Call, kind, offset []byte) (field bitmap.Field, err error) {
	field.Signed = bytes.HasPrefix(kind, []byte("i"))
	if field.Signed || bytes.HasPrefix(kind, []byte("u")) {
		field.Bits, _ = resp.ParseInt(kind[1:])
	}
	if field.Bits < 1 || field.Bits > 64 || field.Bits == 64 && !field.Signed {
		return field, engine.Error("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	unit := int64(1)
	if index, ok := bytes.CutPrefix(offset, []byte("#")); ok {
		offset, unit = index, field.Bits
	}
	field.Offset, err = parseBitOffset(c, offset, unit)
	return field, err
}

func bitField(c *engine.Call) error {
	steps, err := parseBitFieldSteps(c)
	if err != nil {
		return err
	}
	needed := 0
	for _, step := range steps {
		if _, to := step.field.Bytes(); step.verb != bitFieldGet {
			needed = max(needed, to)
		}
	}
	if needed == 0 {
		c.CountReads()
	} else if c.Spec().Is(command.ReadOnly) {
		return engine.Error("ERR BITFIELD_RO only supports the GET subcommand")
	}
	key := c.Args[1]
	entry, _, err := c.GetString(key)
	if err != nil {
		return err
	}

	if err := c.NeedString(len(entry.String), needed); err != nil {
		return err
	}
	// As in Redis, the string grows even for a write that then fails.
	text, changed := entry.String, needed > len(entry.String)
	if changed {
		text = c.EditString(key, len(text), needed)
	}
	c.Reply.Array(len(steps))
	for _, step := range steps {
		old := step.field.Get(text)
		if updated := step.run(c, old); updated != old {
			from, to := step.field.Bytes()
			text, changed = c.EditString(key, from, to), true
			step.field.Set(text, updated)
		}
	}
	if changed {
		c.Changed(key, engine.ClassString, "setbit")
	}
	return nil
}

// run writes the step's reply, and returns what its field is to hold.
func (s bitFieldStep) run(c *engine.Call, old int64) int64 {
	updated, answer, fits := old, old, true
	switch s.verb {
	case bitFieldSet:
		updated, fits = s.field.Fit(s.operand, s.overflow)
	case bitFieldIncrBy:
		updated, fits = s.field.Add(old, s.operand, s.overflow)
		answer = updated
	}
	if !fits {
		c.Reply.Null()
		return old
	}
	c.Reply.Int(answer)
	return updated
}
