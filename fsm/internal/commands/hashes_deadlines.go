package commands

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func fieldDeadlineCommands() []engine.Command {
	return []engine.Command{
		{Run: expireFields(inSeconds), Spec: command.Spec{
			Name: "hexpire", Arity: -6, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
			Summary: "Makes fields of a hash expire in some seconds.",
		}},
		{Run: expireFields(atSeconds), Spec: command.Spec{
			Name: "hexpireat", Arity: -6, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key unix-time-seconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
			Summary: "Makes fields of a hash expire at a Unix time in seconds.",
		}},
		{Run: showFieldDeadlines(atSeconds), Spec: command.Spec{
			Name: "hexpiretime", Arity: -5, Flags: command.ReadOnly | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Returns the deadlines of fields as Unix times in seconds.",
		}},
		{Run: hgetDel, Spec: command.Spec{
			Name: "hgetdel", Arity: -5, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupHash, Since: "8.0.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Returns the values of fields, and deletes them.",
		}},
		{Run: hgetEx, Spec: command.Spec{
			Name: "hgetex", Arity: -5, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupHash, Since: "8.0.0",
			Syntax:  "key [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|PERSIST] FIELDS numfields field [field ...]",
			Summary: "Returns the values of fields, and changes their deadlines.",
		}},
		{Run: hpersist, Spec: command.Spec{
			Name: "hpersist", Arity: -5, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Removes the deadlines of fields.",
		}},
		{Run: expireFields(inMillis), Spec: command.Spec{
			Name: "hpexpire", Arity: -6, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
			Summary: "Makes fields of a hash expire in some milliseconds.",
		}},
		{Run: expireFields(atMillis), Spec: command.Spec{
			Name: "hpexpireat", Arity: -6, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "7.4.0",
			Syntax:  "key unix-time-milliseconds [NX|XX|GT|LT] FIELDS numfields field [field ...]",
			Summary: "Makes fields of a hash expire at a Unix time in milliseconds.",
		}},
		{Run: showFieldDeadlines(atMillis), Spec: command.Spec{
			Name: "hpexpiretime", Arity: -5, Flags: command.ReadOnly | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Returns the deadlines of fields as Unix times in milliseconds.",
		}},
		{Run: showFieldDeadlines(inMillis), Spec: command.Spec{
			Name: "hpttl", Arity: -5, Flags: command.ReadOnly | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Returns how many milliseconds fields have left.",
		}},
		{Run: hsetEx, Spec: command.Spec{
			Name: "hsetex", Arity: -6, Flags: command.Write | command.DenyOOM | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "8.0.0",
			Syntax:  "key [NX|XX] [FNX|FXX] [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|KEEPTTL] FIELDS numfields field value [field value ...]",
			Summary: "Stores fields with a deadline, and tells whether its condition let it.",
		}},
		{Run: showFieldDeadlines(inSeconds), Spec: command.Spec{
			Name: "httl", Arity: -5, Flags: command.ReadOnly | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "7.4.0", Syntax: "key FIELDS numfields field [field ...]",
			Summary: "Returns how many seconds fields have left.",
		}},
	}
}

// What these commands answer for each field.
const (
	fieldMissing       = -2
	fieldHasNoDeadline = -1
	fieldRefused       = 0
	fieldRetimed       = 1
	fieldDeleted       = 2
)

const (
	errNoFieldsKeyword engine.Error = "ERR Mandatory argument FIELDS is missing or not at the right position"
	errFieldCount      engine.Error = "ERR Number of fields must be a positive integer"
)

// parseFields reads "FIELDS numfields" and then width arguments for each field, up to the command's end.
func parseFields(options engine.Options, width int, badCount engine.Error) ([][]byte, error) {
	arg, ok := options.Value("FIELDS")
	if !ok {
		return nil, errNoFieldsKeyword
	}
	count, err := engine.IntAtLeast(arg, 1, badCount)
	if err != nil {
		return nil, err
	}
	if len(options.Rest)%width != 0 || count != int64(len(options.Rest)/width) {
		return nil, engine.Error("ERR The `numfields` parameter must match the number of arguments")
	}
	return options.Rest, nil
}

// fieldDeadline reads an amount as Unix milliseconds. These are never 0, which would mean none.
func (s timeScale) fieldDeadline(c *engine.Call, arg []byte) (int64, error) {
	if amount, err := engine.Int(arg); err == nil && amount < 0 {
		return 0, engine.Error("ERR invalid expire time, must be >= 0")
	}
	deadline, err := s.deadline(c, arg, 0)
	if deadline > dataset.MaxFieldDeadline && !c.Replaying() { // Valkey allows later ones
		return 0, errExpireTime(c)
	}
	return min(max(deadline, 1), dataset.MaxFieldDeadline), err
}

func expireFields(scale timeScale) func(*engine.Call) error {
	return func(c *engine.Call) error {
		deadline, badTime := scale.fieldDeadline(c, c.Args[2])
		options := c.Options(3)
		conditions, badCondition := parseExpireConditions(engine.Options{Rest: options.Rest[:1]})
		if badCondition == nil {
			options = c.Options(4)
		}
		fields, badFields := parseFields(options, 1, "ERR Parameter `numFields` should be greater than 0")
		h, err := writeFields(c, fields, 1)
		if err = cmp.Or(err, badTime, badFields); err != nil {
			return err
		}
		change := fieldChange{deadline: deadline}
		c.Reply.Array(len(fields))
		for _, field := range fields {
			if _, found := h.Get(field); !found {
				c.Reply.Int(fieldMissing)
			} else if !conditions.allow(h.Deadline(field), deadline) {
				c.Reply.Int(fieldRefused)
			} else {
				c.Reply.Int(change.apply(c, h, field))
			}
		}
		change.report(c, h)
		return nil
	}
}

func hpersist(c *engine.Call) error {
	fields, badFields := parseFields(c.Options(2), 1, errFieldCount)
	h, err := writeFields(c, fields, 1)
	if err = cmp.Or(err, badFields); err != nil {
		return err
	}
	var change fieldChange
	c.Reply.Array(len(fields))
	for _, field := range fields {
		if _, found := h.Get(field); found {
			c.Reply.Int(change.apply(c, h, field))
		} else {
			c.Reply.Int(fieldMissing)
		}
	}
	change.report(c, h)
	return nil
}

func showFieldDeadlines(scale timeScale) func(*engine.Call) error {
	return func(c *engine.Call) error {
		fields, badFields := parseFields(c.Options(2), 1, errFieldCount)
		h, err := readFields(c, fields)
		if err = cmp.Or(err, badFields); err != nil {
			return err
		}
		origin, unit := scale.measure(c)
		c.Reply.Array(len(fields))
		for _, field := range fields {
			if _, found := liveField(c, h, field); !found {
				c.Reply.Int(fieldMissing)
			} else if deadline := h.Deadline(field); deadline == 0 {
				c.Reply.Int(fieldHasNoDeadline)
			} else {
				c.Reply.Int((deadline - origin + unit - 1) / unit) // up, unlike for a key
			}
		}
		return nil
	}
}

// fieldChange gives fields one deadline, or none, or deletes them.
type fieldChange struct {
	deadline int64
	// remove is implied by a deadline that has come.
	remove  bool
	changed [][]byte
}

func (f *fieldChange) removes(c *engine.Call) bool {
	return f.remove || f.deadline != 0 && c.Past(f.deadline)
}

// apply changes a field that exists, and returns the answer for it.
func (f *fieldChange) apply(c *engine.Call, h *hash.Hash, field []byte) int64 {
	if f.removes(c) {
		h.Delete(field)
		f.changed = append(f.changed, field)
		return fieldDeleted
	}
	if f.deadline == 0 && h.Deadline(field) == 0 {
		return fieldHasNoDeadline
	}
	h.SetDeadline(field, f.deadline)
	f.changed = append(f.changed, field)
	return fieldRetimed
}

// report gives the change its events and its effect.
func (f *fieldChange) report(c *engine.Call, h *hash.Hash) {
	switch key := c.Args[1]; {
	case len(f.changed) == 0:
	case f.removes(c):
		shrank(c, key, h, engine.ClassHash, "hdel")
		c.Propagate(append([][]byte{[]byte("HDEL"), key}, f.changed...)...)
	case f.deadline == 0:
		c.Changed(key, engine.ClassHash, "hpersist")
		propagateForFields(c, f.changed, []byte("HPERSIST"), key)
	default:
		c.Changed(key, engine.ClassHash, "hexpire")
		propagateForFields(c, f.changed, []byte("HPEXPIREAT"), key, engine.IntArg(f.deadline))
	}
}

func propagateForFields(c *engine.Call, fields [][]byte, args ...[]byte) {
	c.Propagate(append(append(args, []byte("FIELDS"), engine.IntArg(int64(len(fields)))), fields...)...)
}

// restoreFieldDeadline follows an HSET effect, which would drop the deadline that a field has kept.
func restoreFieldDeadline(c *engine.Call, h *hash.Hash, field []byte) {
	if deadline := h.Deadline(field); deadline != 0 {
		propagateForFields(c, [][]byte{field}, []byte("HPEXPIREAT"), c.Args[1], engine.IntArg(deadline))
	}
}
