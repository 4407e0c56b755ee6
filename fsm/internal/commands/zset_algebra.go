package commands

import (
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func sortedSetAlgebraCommands() []engine.Command {
	return []engine.Command{
		{Run: combineSorted(zset.Union), Spec: command.Spec{
			Name: "zunion", Arity: -3, Flags: command.ReadOnly, OptionLevel: levelOfAggregate,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0",
			Syntax:  "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT] [WITHSCORES]",
			Summary: "Reads the members that are in any of several sorted sets.",
		}},
		{Run: combineSorted(zset.Union), Spec: command.Spec{
			Name: "zunionstore", Arity: -4, Flags: command.Write | command.DenyOOM, OptionLevel: levelOfAggregate,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update), command.CountedKeys(2, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.0.0",
			Syntax:  "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT]",
			Summary: "Stores the members that are in any of several sorted sets.",
		}},
		{Run: combineSorted(zset.Intersection), Spec: command.Spec{
			Name: "zinter", Arity: -3, Flags: command.ReadOnly, OptionLevel: levelOfAggregate,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0",
			Syntax:  "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT] [WITHSCORES]",
			Summary: "Reads the members that are in all of several sorted sets.",
		}},
		{Run: combineSorted(zset.Intersection), Spec: command.Spec{
			Name: "zinterstore", Arity: -4, Flags: command.Write | command.DenyOOM, OptionLevel: levelOfAggregate,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update), command.CountedKeys(2, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.0.0",
			Syntax:  "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT]",
			Summary: "Stores the members that are in all of several sorted sets.",
		}},
		{Run: zintercard, Spec: command.Spec{
			Name: "zintercard", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "7.0.0", Syntax: "numkeys key [key ...] [LIMIT limit]",
			Summary: "Counts the members that are in all of several sorted sets.",
		}},
		{Run: zdiff, Spec: command.Spec{
			Name: "zdiff", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.CountedKeys(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0", Syntax: "numkeys key [key ...] [WITHSCORES]",
			Summary: "Reads the members of a sorted set that are in none of the others.",
		}},
		{Run: zdiff, Spec: command.Spec{
			Name: "zdiffstore", Arity: -4, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update), command.CountedKeys(2, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0", Syntax: "destination numkeys key [key ...]",
			Summary: "Stores the members of a sorted set that are in none of the others.",
		}},
	}
}

// plainSet lets a set take part as a sorted set in which every score is 1.
type plainSet struct{ *set.Set }

func (s plainSet) Score(member []byte) (float64, bool) { return 1, s.Has(member) }

func (s plainSet) All() iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		s.Set.All()(func(member []byte) bool { return yield(member, 1) })
	}
}

// combination is the arguments of a command that combines sorted sets.
type combination struct {
	operandBytes int64
	operands     []zset.Operand
	options      engine.Options
	stores       bool
	withScores   bool
	// verbatim makes the result the effect, as Redis 7.0 could not repeat the command.
	verbatim bool
}

// parseCombination looks up the keys, and leaves the options to be read.
func parseCombination(c *engine.Call) (q combination, err error) {
	args := c.Args[1:]
	if q.stores = c.Spec().Is(command.Write); q.stores {
		args = args[1:]
	}
	keyCount, err := engine.Int(args[0])
	switch args = args[1:]; {
	case err != nil:
		return q, err
	case keyCount < 1:
		return q, engine.Errorf("ERR at least 1 input key is needed for '%s' command", c.Spec().Name)
	case keyCount > int64(len(args)):
		return q, engine.ErrSyntax
	}
	for _, key := range args[:keyCount] {
		entry, found := c.Get(key)
		q.operandBytes += entry.Size()
		operand := zset.Operand{Weight: 1}
		switch object := entry.Object.(type) {
		case *zset.Set:
			operand.Source = object
		case *set.Set:
			operand.Source = plainSet{object}
		default:
			if found {
				return q, engine.ErrWrongType
			}
			operand.Source = zset.New(c.Seed())
		}
		q.operands = append(q.operands, operand)
	}
	q.options.Rest = args[keyCount:]
	return q, nil
}

// lastOption reads WITHSCORES, which is all that is left once a command's own options are ruled out.
func (q *combination) lastOption() error {
	if q.stores || !q.options.Flag("WITHSCORES") {
		return engine.ErrSyntax
	}
	q.withScores = true
	return nil
}

func (q *combination) weigh(weights [][]byte) (err error) {
	for i, weight := range weights {
		if q.operands[i].Weight, err = engine.Float(weight); err != nil {
			return engine.Error("ERR weight value is not a float")
		}
	}
	return nil
}

func levelOfAggregate(args [][]byte) level.Level {
	first := 1
	if len(args[0]) > len("zunion") { // a destination comes first
		first++
	}
	if len(args) <= first {
		return level.First
	}
	keyCount, err := engine.IntBetween(args[first], 1, int64(len(args)-first-1))
	if err != nil {
		return level.First
	}
	return secondIf(slices.ContainsFunc(args[first+1+int(keyCount):], func(arg []byte) bool { return engine.Is(arg, "COUNT") }))
}

func parseAggregate(c *engine.Call, arg []byte) (zset.Aggregate, error) {
	switch {
	case engine.Is(arg, "COUNT") && recent(c):
		return zset.Count, nil
	case engine.Is(arg, "SUM"):
		return zset.Sum, nil
	case engine.Is(arg, "MIN"):
		return zset.Min, nil
	case engine.Is(arg, "MAX"):
		return zset.Max, nil
	}
	return 0, engine.ErrSyntax
}

func (q *combination) finish(c *engine.Call, members iter.Seq2[[]byte, float64]) error {
	switch {
	case q.stores && q.verbatim:
		result, err := gatherScored(c, members)
		if err != nil {
			return err
		}
		return storeVerbatim(c, c.Args[1], result, engine.ClassSortedSet, c.Spec().Name)
	case q.stores:
		storeScored(c, members)
		return nil
	}
	result := zset.Import(dataset.SortedSet{Members: members}, c.Seed())
	scoredReply{c.Reply, q.withScores}.span(result, zset.Span{To: result.Len()}, ascending)
	return nil
}

// storeScored stores members as the sorted set at the command's first key, unless they outgrow the room.
func storeScored(c *engine.Call, members iter.Seq2[[]byte, float64]) {
	if result, err := gatherScored(c, members); err == nil {
		storeCollection(c, c.Args[1], result, engine.ClassSortedSet, c.Spec().Name)
	}
}

func gatherScored(c *engine.Call, members iter.Seq2[[]byte, float64]) (*zset.Set, error) {
	result := zset.New(c.Seed())
	for member, score := range members {
		result.Put(member, score)
		if err := c.Need(result.Size()); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func combineSorted(combine func([]zset.Operand, zset.Aggregate) iter.Seq2[[]byte, float64]) func(*engine.Call) error {
	return func(c *engine.Call) error {
		q, err := parseCombination(c)
		aggregate := zset.Sum
		for err == nil && q.options.More() {
			if weights, ok := q.options.Values("WEIGHTS", len(q.operands)); ok {
				err = q.weigh(weights)
			} else if arg, ok := q.options.Value("AGGREGATE"); ok {
				aggregate, err = parseAggregate(c, arg)
			} else {
				err = q.lastOption()
			}
		}
		if err == nil && c.Spec().Name == "zunionstore" {
			err = c.Need(q.operandBytes) // it gathers all the members before it yields one
		}
		if err != nil {
			return err
		}
		q.verbatim = aggregate == zset.Count
		return q.finish(c, combine(q.operands, aggregate))
	}
}

func zdiff(c *engine.Call) error {
	q, err := parseCombination(c)
	for err == nil && q.options.More() {
		err = q.lastOption()
	}
	if err != nil {
		return err
	}
	return q.finish(c, zset.Difference(q.operands))
}

func zintercard(c *engine.Call) error {
	q, err := parseCombination(c)
	var limit, count int64
	for err == nil && q.options.More() {
		arg, ok := q.options.Value("LIMIT")
		if !ok {
			return engine.ErrSyntax
		}
		limit, err = engine.IntAtLeast(arg, 0, "ERR LIMIT can't be negative")
	}
	if err != nil {
		return err
	}
	for range zset.Intersection(q.operands, zset.Sum) {
		if count++; count == limit {
			break
		}
	}
	c.Reply.Int(count)
	return nil
}
