package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func hashCommands() []engine.Command {
	return []engine.Command{
		{Run: removeEach((*hash.Hash).Delete, engine.ClassHash), Spec: command.Spec{
			Name: "hdel", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field [field ...]",
			Summary: "Deletes fields of a hash, and counts those that existed.",
		}},
		{Run: readingFields(hexists), Spec: command.Spec{
			Name: "hexists", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field",
			Summary: "Tells whether a hash has a field.",
		}},
		{Run: readingFields(hget), Spec: command.Spec{
			Name: "hget", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field",
			Summary: "Returns the value of a field.",
		}},
		{Run: listingFields(hgetAll), Spec: command.Spec{
			Name: "hgetall", Arity: 2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key",
			Summary: "Returns every field of a hash with its value.",
		}},
		{Run: hincrBy, Spec: command.Spec{
			Name: "hincrby", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field increment",
			Summary: "Adds a number to the integer in a field.",
		}},
		{Run: hincrByFloat, Spec: command.Spec{
			Name: "hincrbyfloat", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupHash, Since: "2.6.0", Syntax: "key field increment",
			Summary: "Adds to the floating-point number in a field.",
		}},
		{Run: listingFields(hkeys), Spec: command.Spec{
			Name: "hkeys", Arity: 2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key",
			Summary: "Lists the fields of a hash.",
		}},
		{Run: replyLen[*hash.Hash], Spec: command.Spec{
			Name: "hlen", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key",
			Summary: "Counts the fields of a hash.",
		}},
		{Run: readingFields(hmget), Spec: command.Spec{
			Name: "hmget", Arity: -3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field [field ...]",
			Summary: "Returns the values of several fields.",
		}},
		{Run: hmset, Spec: command.Spec{
			Name: "hmset", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field value [field value ...]",
			Summary: "Is the old form of HSET, which answers OK.",
		}},
		{Run: pickRandom(readLiveHash, "WITHVALUES", replyFieldAt), Spec: command.Spec{
			Name: "hrandfield", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "6.2.0", Syntax: "key [count [WITHVALUES]]",
			Summary: "Picks fields of a hash at random.",
		}},
		{Run: scanObject(hscan), Spec: command.Spec{
			Name: "hscan", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.8.0", Syntax: "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
			Summary: "Lists fields and values a page at a time. NOVALUES needs level 2.",
		}},
		{Run: hset, Spec: command.Spec{
			Name: "hset", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field value [field value ...]",
			Summary: "Stores fields in a hash, and counts the new ones.",
		}},
		{Run: hsetNX, Spec: command.Spec{
			Name: "hsetnx", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key field value",
			Summary: "Stores a field, unless it exists.",
		}},
		{Run: readingFields(hstrlen), Spec: command.Spec{
			Name: "hstrlen", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupHash, Since: "3.2.0", Syntax: "key field",
			Summary: "Returns the length of a field's value.",
		}},
		{Run: listingFields(hvals), Spec: command.Spec{
			Name: "hvals", Arity: 2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupHash, Since: "2.0.0", Syntax: "key",
			Summary: "Lists the values of a hash.",
		}},
	}
}

func hget(c *engine.Call, h *hash.Hash) {
	for _, field := range c.Args[2:] {
		value, found := liveField(c, h, field)
		bulkOrNull(c, value, found)
	}
}

func hmget(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(len(c.Args) - 2)
	hget(c, h)
}

func hexists(c *engine.Call, h *hash.Hash) {
	_, found := liveField(c, h, c.Args[2])
	c.Reply.Flag(found)
}

func hstrlen(c *engine.Call, h *hash.Hash) {
	value, _ := liveField(c, h, c.Args[2])
	c.Reply.Count(len(value))
}

func hgetAll(c *engine.Call, h *hash.Hash) {
	c.Reply.Map(h.Len())
	for field, value := range h.All() {
		c.Reply.Bulk(field)
		c.Reply.Bulk(value)
	}
}

func hkeys(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(h.Len())
	for field := range h.All() {
		c.Reply.Bulk(field)
	}
}

func hvals(c *engine.Call, h *hash.Hash) {
	c.Reply.Array(h.Len())
	for _, value := range h.All() {
		c.Reply.Bulk(value)
	}
}

func hscan(c *engine.Call, h *hash.Hash, page *scanPage) uint64 {
	anyDue := anyFieldDue(c, h)
	return h.Scan(page.cursor, page.count, func(field, value []byte) {
		if !page.matches(field) || anyDue && c.Expired(h.Deadline(field)) {
			return
		}
		if page.add(field); !page.namesOnly {
			page.add(value)
		}
	})
}

func replyFieldAt(c *engine.Call, h *hash.Hash, rank int, withValue bool) {
	field, value := h.At(rank)
	if c.Reply.Bulk(field); withValue {
		c.Reply.Bulk(value)
	}
}
