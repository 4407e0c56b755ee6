package commands

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
)

// This file has the commands that read or store fields and change their deadlines in one step.

func hgetDel(c *engine.Call) error {
	fields, err := parseFields(c.Options(2), 1, errFieldCount)
	return getAndChange(c, fields, &fieldChange{remove: true}, err)
}

func hgetEx(c *engine.Call) error {
	var life lifetime
	options := c.Options(2)
	_, badTime := life.takeForFields(&options, "PERSIST")
	if badTime == nil {
		_, badTime = life.takeForFields(&options, "PERSIST") // a second one is an error
	}
	deadline, badAmount := life.fieldDeadline(c)
	fields, badFields := parseFields(options, 1, errFieldCount)
	var change *fieldChange
	if life.keyword != "" {
		change = &fieldChange{deadline: deadline}
	}
	return getAndChange(c, fields, change, cmp.Or(badTime, badAmount, badFields))
}

// getAndChange answers as HMGET does, and makes the change, if there is one, to the fields
// that exist. As in Redis, a key of the wrong type is reported before a bad argument.
func getAndChange(c *engine.Call, fields [][]byte, change *fieldChange, badArgument error) error {
	c.CountReads()
	h, err := writeFields(c, fields, 1)
	if err = cmp.Or(err, badArgument); err != nil {
		return err
	}
	c.Reply.Array(len(fields))
	for _, field := range fields {
		value, found := h.Get(field)
		if bulkOrNull(c, value, found); found && change != nil {
			change.apply(c, h, field)
		}
	}
	if change != nil {
		change.report(c, h)
	}
	return nil
}

// takeForFields is take for a command that allows no repeat.
func (l *lifetime) takeForFields(options *engine.Options, bare string) (found bool, err error) {
	var next lifetime
	if !next.take(options, bare) {
		return false, nil
	}
	if l.keyword != "" {
		return true, engine.Errorf("ERR Only one of EX, PX, EXAT, PXAT or %s arguments can be specified", bare)
	}
	*l = next
	return true, nil
}

func (l *lifetime) fieldDeadline(c *engine.Call) (int64, error) {
	if l.amount == nil {
		return 0, nil
	}
	return l.scale.fieldDeadline(c, l.amount)
}

// fieldStore is the arguments of HSETEX.
type fieldStore struct {
	key, fields presence
	lifetime
	pairs [][]byte
}

func parseFieldStore(options engine.Options) (s fieldStore, err error) {
	for found := true; found && err == nil; {
		if found = s.key.take(&options, "NX", "XX") || s.fields.take(&options, "FNX", "FXX"); !found {
			found, err = s.takeForFields(&options, "KEEPTTL")
		}
	}
	switch {
	case err != nil:
	case options.Flag("FNX") || options.Flag("FXX"):
		err = engine.Error("ERR Only one of FXX or FNX arguments can be specified")
	default:
		s.pairs, err = parseFields(options, 2, errFieldCount)
	}
	return s, err
}

func (s *fieldStore) allowed(h *hash.Hash) bool {
	for pair := range slices.Chunk(s.pairs, 2) {
		if _, found := h.Get(pair[0]); !s.fields.allows(found) {
			return false
		}
	}
	return s.key.allows(h.Len() > 0)
}

func hsetEx(c *engine.Call) error {
	s, err := parseFieldStore(c.Options(2))
	deadline, badAmount := s.fieldDeadline(c)
	if err = cmp.Or(err, badAmount); err != nil {
		return err
	}
	h, err := writeFields(c, s.pairs, 2)
	if err != nil || !s.allowed(h) {
		c.Reply.Flag(false)
		return err
	}
	storeIfEmpty(c, h)
	keep := s.keyword == "KEEPTTL"
	for pair := range slices.Chunk(s.pairs, 2) {
		if h.Set(pair[0], pair[1]); !keep {
			h.SetDeadline(pair[0], 0)
		}
	}
	c.Changed(c.Args[1], engine.ClassHash, "hset")
	c.Propagate(append([][]byte{[]byte("HSET"), c.Args[1]}, s.pairs...)...)

	change := fieldChange{deadline: deadline}
	for pair := range slices.Chunk(s.pairs, 2) {
		if keep {
			restoreFieldDeadline(c, h, pair[0])
		} else if deadline != 0 {
			change.apply(c, h, pair[0])
		}
	}
	change.report(c, h)
	c.Reply.Flag(true)
	return nil
}
