package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func stringCommands() []engine.Command {
	return []engine.Command{
		{Run: appendString, Spec: command.Spec{
			Name: "append", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupString, Since: "2.0.0", Syntax: "key value",
			Summary: "Adds to the end of a string, and returns its new length.",
		}},
		{Run: decr, Spec: command.Spec{
			Name: "decr", Arity: 2, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key",
			Summary: "Takes one from the integer at a key.",
		}},
		{Run: decrBy, Spec: command.Spec{
			Name: "decrby", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key decrement",
			Summary: "Takes a number from the integer at a key.",
		}},
		{Run: delEx, Spec: command.Spec{
			Name: "delex", Arity: -2, Flags: command.Write | command.Fast, Level: level.Second,
			Keys: command.Keys{command.Key(1, command.RW|command.Delete|command.VariableFlags)}, FindKeys: keysOfDelEx,
			Group: command.GroupString, Since: "8.4.0", Syntax: "key [IFEQ value|IFNE value|IFDEQ digest|IFDNE digest]",
			Summary: "Deletes a key if its string, or the digest of that, is or is not the one given.",
		}},
		{Run: deleteIfEqual, Spec: command.Spec{
			Name: "delifeq", Arity: 3, Flags: command.Write | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupString, Since: "9.0.0", Syntax: "key value",
			Summary: "Deletes a key if it holds the given string.",
		}},
		{Run: digest, Spec: command.Spec{
			Name: "digest", Arity: 2, Flags: command.ReadOnly | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupString, Since: "8.4.0", Syntax: "key",
			Summary: "Returns the XXH3 hash of a string, for IFDEQ and IFDNE.",
		}},
		{Run: getString, Spec: command.Spec{
			Name: "get", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key",
			Summary: "Returns the string at a key.",
		}},
		{Run: getDel, Spec: command.Spec{
			Name: "getdel", Arity: 2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupString, Since: "6.2.0", Syntax: "key",
			Summary: "Returns the string at a key, and deletes the key.",
		}},
		{Run: getEx, Spec: command.Spec{
			Name: "getex", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "6.2.0",
			Syntax:  "key [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|PERSIST]",
			Summary: "Returns the string at a key, and changes the key's deadline.",
		}},
		{Run: getRange, Spec: command.Spec{
			Name: "getrange", Arity: 4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupString, Since: "2.4.0", Syntax: "key start end",
			Summary: "Returns part of a string.",
		}},
		{Run: getSet, Spec: command.Spec{
			Name: "getset", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key value",
			Summary: "Stores a string, and returns the one that it replaces.",
		}},
		{Run: incr, Spec: command.Spec{
			Name: "incr", Arity: 2, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key",
			Summary: "Adds one to the integer at a key.",
		}},
		{Run: incrBy, Spec: command.Spec{
			Name: "incrby", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key increment",
			Summary: "Adds a number to the integer at a key.",
		}},
		{Run: incrByFloat, Spec: command.Spec{
			Name: "incrbyfloat", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "2.6.0", Syntax: "key increment",
			Summary: "Adds to the floating-point number at a key.",
		}},
		{Run: incrEx, Spec: command.Spec{
			Name: "increx", Arity: -2, Flags: command.Write | command.DenyOOM | command.Fast, Level: level.Second,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupString, Since: "8.8.0",
			Syntax:  "key [BYFLOAT increment|BYINT increment] [LBOUND lower] [UBOUND upper] [SATURATE] [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|PERSIST] [ENX]",
			Summary: "Adds to a number within bounds, and returns it and what was added.",
		}},
		{Run: commonSubsequence, Spec: command.Spec{
			Name: "lcs", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.KeyRange(1, 2, 1, command.RO|command.Access)},
			Group: command.GroupString, Since: "7.0.0",
			Syntax:  "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]",
			Summary: "Finds the longest subsequence that two strings share.",
		}},
		{Run: mget, Spec: command.Spec{
			Name: "mget", Arity: -2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO|command.Access)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Returns the strings at several keys.",
		}},
		{Run: mset, Spec: command.Spec{
			Name: "mset", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.KeyRange(1, -1, 2, command.OW|command.Update)},
			Group: command.GroupString, Since: "1.0.1", Syntax: "key value [key value ...]",
			Summary: "Stores several strings at once.",
		}},
		{Run: msetEx, Spec: command.Spec{
			Name: "msetex", Arity: -4, Flags: command.Write | command.DenyOOM, Level: level.Second,
			Keys:  command.Keys{{Flags: command.OW | command.Update, Index: 1, Counted: true, Step: 2}},
			Group: command.GroupString, Since: "8.4.0",
			Syntax:  "numkeys key value [key value ...] [NX|XX] [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|KEEPTTL]",
			Summary: "Stores several strings with one deadline, and tells whether its condition let it.",
		}},
		{Run: msetNX, Spec: command.Spec{
			Name: "msetnx", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.KeyRange(1, -1, 2, command.OW|command.Insert)},
			Group: command.GroupString, Since: "1.0.1", Syntax: "key value [key value ...]",
			Summary: "Stores several strings at once, unless any of the keys exists.",
		}},
		{Run: setExpiring(inMillis), Spec: command.Spec{
			Name: "psetex", Arity: 4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update)},
			Group: command.GroupString, Since: "2.6.0", Syntax: "key milliseconds value",
			Summary: "Stores a string that expires in some milliseconds.",
		}},
		{Run: setString, Spec: command.Spec{
			Name: "set", Arity: -3, Flags: command.Write | command.DenyOOM, OptionLevel: levelOfSet,
			Keys: command.Keys{command.Key(1, command.RW|command.Access|command.Update|command.VariableFlags)}, FindKeys: keysOfSet,
			Group: command.GroupString, Since: "1.0.0",
			Syntax:  "key value [NX|XX|IFEQ value|IFNE value|IFDEQ digest|IFDNE digest] [GET] [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|KEEPTTL]",
			Summary: "Stores a string, replacing a value of any type. IFEQ and its kin need level 2.",
		}},
		{Run: setExpiring(inSeconds), Spec: command.Spec{
			Name: "setex", Arity: 4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update)},
			Group: command.GroupString, Since: "2.0.0", Syntax: "key seconds value",
			Summary: "Stores a string that expires in some seconds.",
		}},
		{Run: msetNX, Spec: command.Spec{
			Name: "setnx", Arity: 3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.OW|command.Insert)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key value",
			Summary: "Stores a string, unless the key exists.",
		}},
		{Run: setRange, Spec: command.Spec{
			Name: "setrange", Arity: 4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupString, Since: "2.2.0", Syntax: "key offset value",
			Summary: "Overwrites part of a string, padding it with zeros if need be.",
		}},
		{Run: strlen, Spec: command.Spec{
			Name: "strlen", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupString, Since: "2.2.0", Syntax: "key",
			Summary: "Returns the length of a string.",
		}},
		{Run: getRange, Spec: command.Spec{
			Name: "substr", Arity: 4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupString, Since: "1.0.0", Syntax: "key start end",
			Summary: "Is the old name of GETRANGE.",
		}},
	}
}

// bulkOrNull writes text, or a missing value.
func bulkOrNull(c *engine.Call, text []byte, found bool) {
	if found {
		c.Reply.Bulk(text)
	} else {
		c.Reply.Null()
	}
}

// replyWithString answers as GET does.
func replyWithString(c *engine.Call) (entry keyspace.Entry, found bool, err error) {
	c.CountReads()
	if entry, found, err = c.GetString(c.Args[1]); err == nil {
		bulkOrNull(c, entry.String, found)
	}
	return entry, found, err
}

func getString(c *engine.Call) error {
	_, _, err := replyWithString(c)
	return err
}

func getDel(c *engine.Call) error {
	_, found, err := replyWithString(c)
	if found {
		deleteAsDel(c, c.Args[1])
	}
	return err
}

func mget(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 1)
	for _, key := range c.Args[1:] {
		entry, found := c.Get(key)
		bulkOrNull(c, entry.String, found && entry.Object == nil)
	}
	return nil
}

func strlen(c *engine.Call) error {
	entry, _, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	c.Reply.Count(len(entry.String))
	return nil
}

// stringRange is a first and a last position, negative if counted from the end.
type stringRange struct{ first, last int64 }

func parseStringRange(first, last []byte) (r stringRange, err error) {
	if r.first, err = engine.Int(first); err == nil {
		r.last, err = engine.Int(last)
	}
	return r, err
}

// backwards reports whether the range is empty whatever the length.
func (r stringRange) backwards() bool { return r.last < r.first && r.first < 0 }

// within returns the range as from:to. As in Redis, a last position before the
// string's beginning is taken for the beginning.
func (r stringRange) within(length int64) (from, to int64) {
	resolve := func(position int64) int64 {
		if position < 0 {
			return max(position+length, 0)
		}
		return position
	}
	to = min(resolve(r.last), length-1) + 1
	return min(resolve(r.first), to), to
}

func getRange(c *engine.Call) error {
	r, err := parseStringRange(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	entry, _, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	from, to := r.within(int64(len(entry.String)))
	if r.backwards() {
		to = from
	}
	c.Reply.Bulk(entry.String[from:to])
	return nil
}

func appendString(c *engine.Call) error {
	entry, _, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	return overwriteString(c, entry.String, int64(len(entry.String)), c.Args[2], "append")
}

func setRange(c *engine.Call) error {
	offset, err := engine.Int(c.Args[2])
	if err != nil {
		return err
	}
	if offset < 0 {
		return engine.Error("ERR offset is out of range")
	}
	entry, _, err := c.GetString(c.Args[1])
	if err != nil {
		return err
	}
	if len(c.Args[3]) == 0 {
		c.Reply.Count(len(entry.String))
		return nil
	}
	return overwriteString(c, entry.String, offset, c.Args[3], "setrange")
}

// overwriteString writes text into old, the string at the command's key, and answers with the new length.
func overwriteString(c *engine.Call, old []byte, offset int64, text []byte, event string) error {
	if offset > c.MaxStringBytes()-int64(len(text)) {
		return engine.ErrTooLong
	}
	key, from := c.Args[1], int(offset)
	if err := c.NeedString(len(old), from+len(text)); err != nil {
		return err
	}
	whole := c.EditString(key, from, from+len(text))
	bulk.Copy(whole[from:], text)
	c.Changed(key, engine.ClassString, event)
	c.Reply.Count(len(whole))
	return nil
}
