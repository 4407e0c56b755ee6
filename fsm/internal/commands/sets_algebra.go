package commands

import (
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func setAlgebraCommands() []engine.Command {
	return []engine.Command{
		{Run: combineSets(set.Difference), Spec: command.Spec{
			Name: "sdiff", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Lists the members of a set that are in none of the others.",
		}},
		{Run: countCombinedSets(set.Difference), Spec: command.Spec{
			Name: "sdiffcard", Arity: -3, Flags: command.ReadOnly, Level: level.Second,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "8.10.0", Syntax: "numkeys key [key ...] [LIMIT limit]",
			Summary: "Counts the members of a set that are in none of the others.",
		}},
		{Run: storeCombinedSets(set.Difference), Spec: command.Spec{
			Name: "sdiffstore", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{
				command.Key(1, command.OW|command.Update),
				command.KeyRange(2, -1, 1, command.RO|command.Access),
			},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "destination key [key ...]",
			Summary: "Stores the members of a set that are in none of the others.",
		}},
		{Run: combineSets(set.Common), Spec: command.Spec{
			Name: "sinter", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Lists the members that are in all the sets.",
		}},
		{Run: countCombinedSets(set.Common), Spec: command.Spec{
			Name: "sintercard", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "7.0.0", Syntax: "numkeys key [key ...] [LIMIT limit]",
			Summary: "Counts the members that are in all the sets.",
		}},
		{Run: storeCombinedSets(set.Common), Spec: command.Spec{
			Name: "sinterstore", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{
				command.Key(1, command.RW|command.Update),
				command.KeyRange(2, -1, 1, command.RO|command.Access),
			},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "destination key [key ...]",
			Summary: "Stores the members that are in all the sets.",
		}},
		{Run: combineSets(set.Union), Spec: command.Spec{
			Name: "sunion", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.KeyRange(1, -1, 1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "key [key ...]",
			Summary: "Lists the members that are in any of the sets.",
		}},
		{Run: countCombinedSets(set.DistinctUnion), Spec: command.Spec{
			Name: "sunioncard", Arity: -3, Flags: command.ReadOnly, Level: level.Second,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSet, Since: "8.10.0", Syntax: "numkeys key [key ...] [APPROX] [LIMIT limit]",
			Summary: "Counts the members that are in any of the sets. The count is exact, even with APPROX.",
		}},
		{Run: storeCombinedSets(set.Union), Spec: command.Spec{
			Name: "sunionstore", Arity: -3, Flags: command.Write | command.DenyOOM,
			Keys: command.Keys{
				command.Key(1, command.OW|command.Update),
				command.KeyRange(2, -1, 1, command.RO|command.Access),
			},
			Group: command.GroupSet, Since: "1.0.0", Syntax: "destination key [key ...]",
			Summary: "Stores the members that are in any of the sets.",
		}},
	}
}

func readSets(c *engine.Call, keys [][]byte) (sets []*set.Set, err error) {
	c.CountReads()
	sets = make([]*set.Set, len(keys))
	for i, key := range keys {
		if sets[i], err = readOrEmpty(c, key, set.New); err != nil {
			return nil, err
		}
	}
	return sets, nil
}

func combineSets(combine func([]*set.Set) iter.Seq[[]byte]) func(*engine.Call) error {
	return func(c *engine.Call) error {
		sets, err := readSets(c, c.Args[1:])
		if err == nil && !c.Reply.Discard {
			smembers(c, set.Import(dataset.Set{Members: combine(sets)}, c.Seed()))
		}
		return err
	}
}

func storeCombinedSets(combine func([]*set.Set) iter.Seq[[]byte]) func(*engine.Call) error {
	return func(c *engine.Call) error {
		sets, err := readSets(c, c.Args[2:])
		if err != nil {
			return err
		}
		result := set.New(c.Seed())
		for member := range combine(sets) {
			if result.Add(member) && c.Need(result.Size()) != nil {
				return engine.ErrCeiling
			}
		}
		storeCollection(c, c.Args[1], result, engine.ClassSet, c.Spec().Name)
		return nil
	}
}

func countCombinedSets(combine func([]*set.Set) iter.Seq[[]byte]) func(*engine.Call) error {
	return func(c *engine.Call) error { return countMembers(c, combine) }
}

func countMembers(c *engine.Call, combine func([]*set.Set) iter.Seq[[]byte]) error {
	keyCount, err := engine.IntAtLeast(c.Args[1], 1, "ERR numkeys should be greater than 0")
	if err != nil {
		return err
	}
	if keyCount > int64(len(c.Args)-2) {
		return engine.Error("ERR Number of keys can't be greater than number of args")
	}
	var limit, count int64
	for options := c.Options(2 + int(keyCount)); options.More(); {
		if c.Spec().Name == "sunioncard" && options.Flag("APPROX") {
			continue
		}
		arg, ok := options.Value("LIMIT")
		if !ok {
			return engine.ErrSyntax
		}
		if limit, err = engine.IntAtLeast(arg, 0, "ERR LIMIT can't be negative"); err != nil {
			return err
		}
	}
	sets, err := readSets(c, c.Args[2:2+keyCount])
	if err != nil {
		return err
	}
	for range combine(sets) {
		if count++; count == limit {
			break
		}
	}
	c.Reply.Int(count)
	return nil
}
