package commands

import (
	"cmp"
	"math"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
)

// randomKeyTries is how many expired keys RANDOMKEY draws before it settles for
// the first live one.
const randomKeyTries = 100

func databaseCommands() []engine.Command {
	return []engine.Command{
		{Run: dbSize, Spec: command.Spec{
			Name: "dbsize", Arity: 1, Flags: command.ReadOnly | command.Fast, Categories: command.CategoryKeyspace,
			Group: command.GroupServer, Since: "1.0.0",
			Summary: "Counts the keys in the selected database.",
		}},
		{Run: flush((*engine.Call).FlushAll), Spec: command.Spec{
			Name: "flushall", Arity: -1, Flags: command.Write, Categories: command.CategoryKeyspace | command.CategoryDangerous,
			Group: command.GroupServer, Since: "1.0.0", Syntax: "[ASYNC|SYNC]",
			Summary: "Deletes every key of every database.",
		}},
		{Run: flush((*engine.Call).FlushDB), Spec: command.Spec{
			Name: "flushdb", Arity: -1, Flags: command.Write, Categories: command.CategoryKeyspace | command.CategoryDangerous,
			Group: command.GroupServer, Since: "1.0.0", Syntax: "[ASYNC|SYNC]",
			Summary: "Deletes every key of the selected database.",
		}},
		{Run: matchingKeys, Spec: command.Spec{
			Name: "keys", Arity: 2, Flags: command.ReadOnly, Categories: command.CategoryDangerous,
			Group: command.GroupGeneric, Since: "1.0.0", Syntax: "pattern",
			Summary: "Lists every key that matches a pattern.",
		}},
		{Run: randomKey, Spec: command.Spec{
			Name: "randomkey", Arity: 1, Flags: command.ReadOnly,
			Group: command.GroupGeneric, Since: "1.0.0",
			Summary: "Returns the name of any one key.",
		}},
		{Run: scanKeys, Spec: command.Spec{
			Name: "scan", Arity: -2, Flags: command.ReadOnly,
			Group: command.GroupGeneric, Since: "2.8.0", Syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]",
			Summary: "Lists keys a page at a time. The cursor is valid on every node.",
		}},
		{Run: swapDB, Spec: command.Spec{
			Name: "swapdb", Arity: 3, Flags: command.Write | command.Fast, Categories: command.CategoryKeyspace | command.CategoryDangerous,
			Group: command.GroupServer, Since: "4.0.0", Syntax: "index1 index2",
			Summary: "Exchanges the contents of two databases.",
		}},
	}
}

func dbSize(c *engine.Call) error {
	c.Reply.Count(c.DB().Len())
	return nil
}

// flush ignores SYNC and ASYNC: it takes constant time either way.
func flush(empty func(*engine.Call)) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if !isFlushMode(c.Args[1:]) {
			return engine.ErrSyntax
		}
		empty(c)
		c.Reply.OK()
		return nil
	}
}

// isFlushMode reports whether args are "[SYNC|ASYNC]".
func isFlushMode(args [][]byte) bool {
	return len(args) == 0 || (len(args) == 1 && (engine.Is(args[0], "SYNC") || engine.Is(args[0], "ASYNC")))
}

func swapDB(c *engine.Call) error {
	i, err := engine.IntBetween(c.Args[1], math.MinInt32, math.MaxInt32)
	if err != nil {
		return engine.Error("ERR invalid first DB index")
	}
	j, err := engine.IntBetween(c.Args[2], math.MinInt32, math.MaxInt32)
	if err != nil {
		return engine.Error("ERR invalid second DB index")
	}
	if err := cmp.Or(c.CheckDB(int(i)), c.CheckDB(int(j))); err != nil {
		return err
	}
	c.SwapDB(int(i), int(j))
	c.Reply.OK()
	return nil
}

func matchingKeys(c *engine.Call) error {
	if c.Reply.Discard {
		return nil
	}
	var names bulkList
	for key, entry := range c.DB().All() {
		if err := c.Poll(1 + int64(len(key))*int64(len(c.Args[1]))/pairsPerStep); err != nil {
			return err
		}
		if glob.Match(c.Args[1], key) && !c.Expired(entry.Deadline) {
			names.add(key)
		}
	}
	c.Reply.Array(names.len)
	c.Reply.Raw(names.body.Buf)
	return nil
}

func randomKey(c *engine.Call) error {
	for range randomKeyTries {
		if key, entry, found := c.DB().Random(c.Rand()); !c.Expired(entry.Deadline) {
			bulkOrNull(c, key, found)
			return nil
		}
	}
	for key, entry := range c.DB().All() {
		if !c.Expired(entry.Deadline) {
			c.Reply.Bulk(key)
			return nil
		}
	}
	c.Reply.Null()
	return nil
}
