package commands

import (
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func expiryCommands() []engine.Command {
	return []engine.Command{
		{Run: expire(inSeconds), Spec: command.Spec{
			Name: "expire", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key seconds [NX|XX|GT|LT]",
			Summary: "Makes a key expire in some seconds.",
		}},
		{Run: expire(atSeconds), Spec: command.Spec{
			Name: "expireat", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeneric, Since: "1.2.0", Syntax: "key unix-time-seconds [NX|XX|GT|LT]",
			Summary: "Makes a key expire at a Unix time in seconds.",
		}},
		{Run: showDeadline(atSeconds), Spec: command.Spec{
			Name: "expiretime", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeneric, Since: "7.0.0", Syntax: "key",
			Summary: "Returns a key's deadline as a Unix time in seconds.",
		}},
		{Run: persist, Spec: command.Spec{
			Name: "persist", Arity: 2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeneric, Since: "2.2.0", Syntax: "key",
			Summary: "Removes a key's deadline.",
		}},
		{Run: expire(inMillis), Spec: command.Spec{
			Name: "pexpire", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeneric, Since: "2.6.0", Syntax: "key milliseconds [NX|XX|GT|LT]",
			Summary: "Makes a key expire in some milliseconds.",
		}},
		{Run: expire(atMillis), Spec: command.Spec{
			Name: "pexpireat", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupGeneric, Since: "2.6.0", Syntax: "key unix-time-milliseconds [NX|XX|GT|LT]",
			Summary: "Makes a key expire at a Unix time in milliseconds.",
		}},
		{Run: showDeadline(atMillis), Spec: command.Spec{
			Name: "pexpiretime", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeneric, Since: "7.0.0", Syntax: "key",
			Summary: "Returns a key's deadline as a Unix time in milliseconds.",
		}},
		{Run: showDeadline(inMillis), Spec: command.Spec{
			Name: "pttl", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeneric, Since: "2.6.0", Syntax: "key",
			Summary: "Returns how many milliseconds a key has left.",
		}},
		{Run: showDeadline(inSeconds), Spec: command.Spec{
			Name: "ttl", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key",
			Summary: "Returns how many seconds a key has left.",
		}},
	}
}

// timeScale is how a command counts time: in which unit, and whether from now or
// from the Unix epoch.
type timeScale uint8

const (
	inSeconds timeScale = iota
	inMillis
	atSeconds
	atMillis
)

// measure returns the scale's zero and its unit, in milliseconds.
func (s timeScale) measure(c *engine.Call) (origin, unit int64) {
	if s == inSeconds || s == inMillis {
		origin = c.Now()
	}
	if s == inSeconds || s == atSeconds {
		return origin, 1000
	}
	return origin, 1
}

// deadline reads an amount, which may not be less than least, as Unix milliseconds.
func (s timeScale) deadline(c *engine.Call, arg []byte, least int64) (int64, error) {
	amount, err := engine.Int(arg)
	if err != nil {
		return 0, err
	}
	origin, unit := s.measure(c)
	if amount < max(least, math.MinInt64/unit) || amount > (math.MaxInt64-origin)/unit {
		return 0, errExpireTime(c)
	}
	return origin + amount*unit, nil
}

func errExpireTime(c *engine.Call) error {
	return engine.Errorf("ERR invalid expire time in '%s' command", c.Spec().Name)
}

// expireConditions are the options NX, XX, GT and LT.
type expireConditions struct{ ifNone, ifAny, ifLater, ifSooner bool }

func parseExpireConditions(options engine.Options) (e expireConditions, err error) {
	for options.More() {
		switch {
		case options.Flag("NX"):
			e.ifNone = true
		case options.Flag("XX"):
			e.ifAny = true
		case options.Flag("GT"):
			e.ifLater = true
		case options.Flag("LT"):
			e.ifSooner = true
		default:
			return e, engine.Errorf("ERR Unsupported option %s", options.Rest[0])
		}
	}
	switch {
	case e.ifNone && (e.ifAny || e.ifLater || e.ifSooner):
		err = engine.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case e.ifLater && e.ifSooner:
		err = engine.Error("ERR GT and LT options at the same time are not compatible")
	}
	return e, err
}

// allow reports whether a deadline may be replaced. None is later than any.
func (e expireConditions) allow(current, proposed int64) bool {
	if current == 0 {
		return !e.ifAny && !e.ifLater
	}
	return !e.ifNone && (!e.ifLater || proposed > current) && (!e.ifSooner || proposed < current)
}

func expire(scale timeScale) func(*engine.Call) error {
	return func(c *engine.Call) error {
		conditions, err := parseExpireConditions(c.Options(3))
		if err != nil {
			return err
		}
		deadline, err := scale.deadline(c, c.Args[2], math.MinInt64)
		if err != nil {
			return err
		}
		entry, found := c.Get(c.Args[1])
		allowed := found && conditions.allow(entry.Deadline, deadline)
		if allowed {
			changeDeadline(c, c.Args[1], deadline)
		}
		c.Reply.Flag(allowed)
		return nil
	}
}

// changeDeadline gives a key a deadline, or deletes it if that has come.
func changeDeadline(c *engine.Call, key []byte, deadline int64) {
	if c.Past(deadline) {
		deleteAsDel(c, key)
		return
	}
	// An AOF from elsewhere may hold a time before the epoch, and 0 means none.
	c.SetDeadline(key, max(deadline, 1))
	c.Changed(key, engine.ClassGeneric, "expire")
	c.Propagate([]byte("PEXPIREAT"), key, engine.IntArg(deadline))
}

func persist(c *engine.Call) error {
	entry, _ := c.Get(c.Args[1])
	if entry.Deadline != 0 {
		removeDeadline(c, c.Args[1])
	}
	c.Reply.Flag(entry.Deadline != 0)
	return nil
}

func removeDeadline(c *engine.Call, key []byte) {
	c.SetDeadline(key, 0)
	c.Changed(key, engine.ClassGeneric, "persist")
	c.Propagate([]byte("PERSIST"), key)
}

func showDeadline(scale timeScale) func(*engine.Call) error {
	const noKey, noDeadline = -2, -1
	return func(c *engine.Call) error {
		switch entry, found := c.Get(c.Args[1]); {
		case !found:
			c.Reply.Int(noKey)
		case entry.Deadline == 0:
			c.Reply.Int(noDeadline)
		default:
			origin, unit := scale.measure(c)
			millis := entry.Deadline - origin
			c.Reply.Int(millis/unit + (millis%unit+unit/2)/unit) // rounds without overflowing
		}
		return nil
	}
}
