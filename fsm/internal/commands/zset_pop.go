package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func sortedSetPopCommands() []engine.Command {
	return []engine.Command{
		{Run: zpop(ascending), Spec: command.Spec{
			Name: "zpopmin", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "5.0.0", Syntax: "key [count]",
			Summary: "Takes the members with the lowest scores.",
		}},
		{Run: zpop(descending), Spec: command.Spec{
			Name: "zpopmax", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "5.0.0", Syntax: "key [count]",
			Summary: "Takes the members with the highest scores.",
		}},
		{Run: bzpop(ascending), Spec: command.Spec{
			Name: "bzpopmin", Arity: -3, Flags: command.Write | command.Fast | command.Blocking,
			Keys:  command.Keys{command.KeyRange(1, -2, 1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "5.0.0", Syntax: "key [key ...] timeout",
			Summary: "Takes the lowest member of the first sorted set that has one, waiting if none does.",
		}},
		{Run: bzpop(descending), Spec: command.Spec{
			Name: "bzpopmax", Arity: -3, Flags: command.Write | command.Fast | command.Blocking,
			Keys:  command.Keys{command.KeyRange(1, -2, 1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "5.0.0", Syntax: "key [key ...] timeout",
			Summary: "Takes the highest member of the first sorted set that has one, waiting if none does.",
		}},
		{Run: zmpop, Spec: command.Spec{
			Name: "zmpop", Arity: -4, Flags: command.Write,
			Keys:  command.Keys{command.CountedKeys(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "7.0.0", Syntax: "numkeys key [key ...] MIN|MAX [COUNT count]",
			Summary: "Takes members from the first sorted set that has any.",
		}},
		{Run: zmpop, Spec: command.Spec{
			Name: "bzmpop", Arity: -5, Flags: command.Write | command.Blocking,
			Keys:  command.Keys{command.CountedKeys(2, command.RW|command.Access|command.Delete)},
			Group: command.GroupSortedSet, Since: "7.0.0", Syntax: "timeout numkeys key [key ...] MIN|MAX [COUNT count]",
			Summary: "Takes members from the first sorted set that has any, waiting if none does.",
		}},
	}
}

// popScored takes n members, which the set has, and writes each with its
// score, as an array of two if paired is set.
func popScored(c *engine.Call, key []byte, s *zset.Set, n int, reverse, paired bool) {
	span := zset.Span{To: s.Len()}.Limit(0, int64(n), reverse)
	for member, score := range s.Range(span, reverse) {
		if paired {
			c.Reply.Array(2)
		}
		c.Reply.Bulk(member)
		c.Reply.Double(score)
	}
	s.DeleteSpan(span)
	name, event := "ZPOPMIN", "zpopmin"
	if reverse {
		name, event = "ZPOPMAX", "zpopmax"
	}
	shrank(c, key, s, engine.ClassSortedSet, event)
	c.Propagate([]byte(name), key, engine.IntArg(int64(n)))
}

func zpop(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) (err error) {
		count, hasCount := int64(1), len(c.Args) == 3
		if len(c.Args) > 3 {
			return engine.ErrSyntax
		} else if hasCount {
			if count, err = engine.Count(c.Args[2]); err != nil {
				return err
			}
		}
		s, found, err := engine.Write[*zset.Set](c, c.Args[1])
		if !found || count == 0 {
			c.Reply.Array(0)
			return err
		}
		n, paired := atMost(count, s.Len()), hasCount && c.Reply.Protocol == resp.RESP3
		if paired {
			c.Reply.Array(n)
		} else {
			c.Reply.Array(2 * n)
		}
		popScored(c, c.Args[1], s, n, reverse, paired)
		return nil
	}
}

func bzpop(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		wait, err := parseBlockingPop(c, keyspace.SortedSet)
		if err != nil {
			return err
		}
		key, s, found, err := firstToPop[*zset.Set](c, wait.Keys)
		if !found {
			return nothingToPop(c, wait, err)
		}
		c.Reply.Array(3)
		c.Reply.Bulk(key)
		popScored(c, key, s, 1, reverse, false)
		return nil
	}
}

func zmpop(c *engine.Call) error {
	pop, err := parseMultiPop(c, keyspace.SortedSet, "MIN", "MAX")
	if err != nil {
		return err
	}
	key, s, found, err := firstToPop[*zset.Set](c, pop.Keys)
	if !found {
		return nothingToPop(c, pop.Wait, err)
	}
	n := atMost(pop.count, s.Len())
	c.Reply.Array(2)
	c.Reply.Bulk(key)
	c.Reply.Array(n)
	popScored(c, key, s, n, pop.fromEnd, true)
	return nil
}
