package commands

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/value"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

const errSameObject engine.Error = "ERR source and destination objects are the same"

func keyCommands() []engine.Command {
	return []engine.Command{
		{Run: copyKey, Spec: command.Spec{
			Name: "copy", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{
				command.Key(1, command.RO|command.Access),
				command.Key(2, command.OW|command.Update),
			},
			Group: command.GroupGeneric, Since: "6.2.0", Syntax: "source destination [DB destination-db] [REPLACE]",
			Summary: "Copies a value and its deadline to another key.",
		}},
		{Run: del, Spec: command.Spec{
			Name: "del", Arity: -2, Flags: command.Write,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RM|command.Delete)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Deletes keys, and counts those that existed.",
		}},
		{Run: exists, Spec: command.Spec{
			Name: "exists", Arity: -2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Counts the keys that exist.",
		}},
		{Run: moveKey, Spec: command.Spec{
			Name: "move", Arity: 3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key db",
			Summary: "Moves a key to another database, unless it exists there.",
		}},
		{Run: rename, Spec: command.Spec{
			Name: "rename", Arity: 3, Flags: command.Write,
			Keys: command.Keys{
				command.Key(1, command.RW|command.Access|command.Delete),
				command.Key(2, command.OW|command.Update),
			},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key newkey",
			Summary: "Renames a key, replacing any key of that name.",
		}},
		{Run: renameNX, Spec: command.Spec{
			Name: "renamenx", Arity: 3, Flags: command.Write | command.Fast,
			Keys: command.Keys{
				command.Key(1, command.RW|command.Access|command.Delete),
				command.Key(2, command.OW|command.Insert),
			},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key newkey",
			Summary: "Renames a key, unless the new name is taken.",
		}},
		{Run: exists, Spec: command.Spec{
			Name: "touch", Arity: -2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO)},
			Group: command.GroupGeneric, Since: "3.2.1", Syntax: "key [key ...]",
			Summary: "Counts the keys that exist. No access times are kept.",
		}},
		{Run: typeOf, Spec: command.Spec{
			Name: "type", Arity: 2, Flags: command.ReadOnly | command.Fast | command.NoTouch,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "key",
			Summary: "Returns the type of the value at a key.",
		}},
		{Run: del, Spec: command.Spec{
			Name: "unlink", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RM|command.Delete)},
			Group: command.GroupGeneric, Since: "4.0.0", Syntax: "key [key ...]",
			Summary: "Is the same as DEL, which already frees memory in the background.",
		}},
	}
}

// deleteKey deletes a key with the usual event, and reports whether it existed.
func deleteKey(c *engine.Call, key []byte) bool {
	existed := c.Delete(key)
	if existed {
		c.Changed(key, engine.ClassGeneric, "del")
	}
	return existed
}

// deleteAsDel is deleteKey for a command whose whole effect is that deletion.
func deleteAsDel(c *engine.Call, key []byte) {
	deleteKey(c, key)
	c.Propagate([]byte("DEL"), key)
}

func del(c *engine.Call) error {
	c.Reply.Count(countIf(c.Args[1:], func(key []byte) bool { return deleteKey(c, key) }))
	return nil
}

func exists(c *engine.Call) error {
	c.Reply.Count(countIf(c.Args[1:], func(key []byte) bool { return keyExists(c, key) }))
	return nil
}

func keyExists(c *engine.Call, key []byte) bool {
	_, found := c.Get(key)
	return found
}

func typeOf(c *engine.Call) error {
	if entry, found := c.Get(c.Args[1]); found {
		c.Reply.Status(entry.Type().String())
	} else {
		c.Reply.Status("none")
	}
	return nil
}

func rename(c *engine.Call) error {
	if !keyExists(c, c.Args[1]) {
		return engine.ErrNoSuchKey
	}
	if !bytes.Equal(c.Args[1], c.Args[2]) {
		c.Delete(c.Args[2])
		renameKey(c, c.Args[1], c.Args[2])
	}
	c.Reply.OK()
	return nil
}

func renameNX(c *engine.Call) error {
	if !keyExists(c, c.Args[1]) {
		return engine.ErrNoSuchKey
	}
	free := !keyExists(c, c.Args[2])
	if free {
		renameKey(c, c.Args[1], c.Args[2])
	}
	c.Reply.Flag(free)
	return nil
}

func renameKey(c *engine.Call, from, to []byte) {
	c.Move(from, c.DBIndex(), to)
	c.Changed(from, engine.ClassGeneric, "rename_from")
	c.Changed(to, engine.ClassGeneric, "rename_to")
}

func moveKey(c *engine.Call) error {
	key, from := c.Args[1], c.DBIndex()
	to, err := c.ParseDB(c.Args[2])
	if err != nil {
		return err
	}
	if to == from {
		return errSameObject
	}
	found := keyExists(c, key)
	c.Select(to)
	if !found || keyExists(c, key) {
		c.Reply.Flag(false)
		return nil
	}
	c.Select(from)
	c.Move(key, to, key)
	c.Changed(key, engine.ClassGeneric, "move_from")
	c.Select(to)
	c.Changed(key, engine.ClassGeneric, "move_to")
	c.Reply.Flag(true)
	return nil
}

func parseCopyOptions(c *engine.Call) (db int, replace bool, err error) {
	db = c.DBIndex()
	for options := c.Options(3); options.More() && err == nil; {
		if arg, ok := options.Value("DB"); ok {
			db, err = c.ParseDB(arg)
		} else if replace = options.Flag("REPLACE"); !replace {
			err = engine.ErrSyntax
		}
	}
	return db, replace, err
}

func copyKey(c *engine.Call) error {
	from, to := c.Args[1], c.Args[2]
	db, replace, err := parseCopyOptions(c)
	if err != nil {
		return err
	}
	if db == c.DBIndex() && bytes.Equal(from, to) {
		return errSameObject
	}
	c.CountReads()
	source, found := c.Get(from)
	c.Select(db)
	if _, taken := c.Peek(to); !found || taken && !replace {
		c.Reply.Flag(false)
		return nil
	}
	if err := c.Need(source.Size()); err != nil {
		return err
	}
	duplicate := value.Import(source.Export(), c.Seed())
	duplicate.Deadline = source.Deadline
	c.Delete(to)
	c.Set(to, duplicate)
	c.Changed(to, engine.ClassGeneric, "copy_to")
	c.Reply.Flag(true)
	return nil
}
