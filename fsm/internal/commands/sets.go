package commands

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/sample"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// maxPoppedPerEffect is how many members one SREM that stands for SPOP names, so
// that the effect stays within any reader's limit on arguments.
const maxPoppedPerEffect = 1024

func setCommands() []engine.Command {
	return []engine.Command{
		{Run: sadd, Spec: command.Spec{
			Name: "sadd", Arity: -3, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Insert)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key member [member ...]",
			Summary: "Adds members to a set, and counts the new ones.",
		}},
		{Run: replyLen[*set.Set], Spec: command.Spec{
			Name: "scard", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key",
			Summary: "Counts the members of a set.",
		}},
		{Run: readingAs(set.New, sisMember), Spec: command.Spec{
			Name: "sismember", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key member",
			Summary: "Tells whether a set has a member.",
		}},
		{Run: readingAs(set.New, smembers), Spec: command.Spec{
			Name: "smembers", Arity: 2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key",
			Summary: "Lists the members of a set.",
		}},
		{Run: readingAs(set.New, smisMember), Spec: command.Spec{
			Name: "smismember", Arity: -3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "6.2.0", Syntax: "key member [member ...]",
			Summary: "Tells which of several members a set has.",
		}},
		{Run: smove, Spec: command.Spec{
			Name: "smove", Arity: 4, Flags: command.Write | command.Fast,
			Keys: command.Keys{
				command.Key(1, command.RW|command.Access|command.Delete),
				command.Key(2, command.RW|command.Insert),
			},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "source destination member",
			Summary: "Moves a member from one set to another.",
		}},
		{Run: spop, Spec: command.Spec{
			Name: "spop", Arity: -2, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Delete)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key [count]",
			Summary: "Removes and returns members of a set, picked at random.",
		}},
		{Run: pickRandom(orEmpty(set.New), unpaired, replyMemberAt), Spec: command.Spec{
			Name: "srandmember", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key [count]",
			Summary: "Picks members of a set at random.",
		}},
		{Run: removeEach((*set.Set).Remove, engine.ClassSet), Spec: command.Spec{
			Name: "srem", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key member [member ...]",
			Summary: "Removes members from a set, and counts those that were there.",
		}},
		{Run: scanObject(sscan), Spec: command.Spec{
			Name: "sscan", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "2.8.0", Syntax: "key cursor [MATCH pattern] [COUNT count]",
			Summary: "Lists the members of a set a page at a time.",
		}},
	}
}

func sisMember(c *engine.Call, s *set.Set) { c.Reply.Flag(s.Has(c.Args[2])) }

func smisMember(c *engine.Call, s *set.Set) {
	c.Reply.Array(len(c.Args) - 2)
	for _, member := range c.Args[2:] {
		c.Reply.Flag(s.Has(member))
	}
}

func smembers(c *engine.Call, s *set.Set) {
	c.Reply.Set(s.Len())
	for member := range s.All() {
		c.Reply.Bulk(member)
	}
}

func sscan(_ *engine.Call, s *set.Set, page *scanPage) uint64 {
	return s.Scan(page.cursor, page.count, func(member []byte) {
		if page.matches(member) {
			page.add(member)
		}
	})
}

func replyMemberAt(c *engine.Call, s *set.Set, rank int, _ bool) { c.Reply.Bulk(s.At(rank)) }

func sadd(c *engine.Call) error {
	s, err := writeOrCreate(c, c.Args[1], set.New)
	if err != nil {
		return err
	}
	added := countIf(c.Args[2:], s.Add)
	if added > 0 {
		c.Changed(c.Args[1], engine.ClassSet, "sadd")
	}
	c.Reply.Count(added)
	return nil
}

func smove(c *engine.Call) error {
	from, to, member := c.Args[1], c.Args[2], c.Args[3]
	source, found, err := engine.Write[*set.Set](c, from)
	if found {
		_, _, err = engine.Read[*set.Set](c, to)
	}
	if err != nil {
		return err
	}
	present := found && source.Has(member)
	c.Reply.Flag(present)
	if !present || bytes.Equal(from, to) {
		return nil
	}
	source.Remove(member)
	shrank(c, from, source, engine.ClassSet, "srem")
	destination, err := writeOrCreate(c, to, set.New)
	if err == nil && destination.Add(member) {
		c.Changed(to, engine.ClassSet, "sadd")
	}
	return err
}

func spop(c *engine.Call) (err error) {
	key, count, counted := c.Args[1], int64(1), len(c.Args) == 3
	if len(c.Args) > 3 {
		return engine.ErrSyntax
	}
	if counted {
		if count, err = engine.Count(c.Args[2]); err != nil {
			return err
		}
	}
	switch s, found, err := engine.Write[*set.Set](c, key); {
	case err != nil:
		return err
	case !counted && !found:
		c.Reply.Null()
	case !counted:
		c.Reply.Bulk(popMembers(c, s, 1)[0])
	case !found || count == 0:
		c.Reply.Set(0)
	case count >= int64(s.Len()):
		smembers(c, s)
		c.Notify(key, engine.ClassSet, "spop")
		deleteAsDel(c, key)
	default:
		c.Reply.Set(int(count))
		for _, member := range popMembers(c, s, int(count)) {
			c.Reply.Bulk(member)
		}
	}
	return nil
}

// popMembers removes random members from the command's set, and propagates SREM.
func popMembers(c *engine.Call, s *set.Set, count int) [][]byte {
	members := make([][]byte, count)
	for i, rank := range sample.Distinct(c.Rand(), s.Len(), count) {
		members[i] = bytes.Clone(s.At(rank))
	}
	for _, member := range members {
		s.Remove(member)
	}
	for batch := range slices.Chunk(members, maxPoppedPerEffect) {
		c.Propagate(append([][]byte{[]byte("SREM"), c.Args[1]}, batch...)...)
	}
	shrank(c, c.Args[1], s, engine.ClassSet, "spop")
	return members
}
