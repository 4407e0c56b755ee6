package commands

import (
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

func sortedSetCommands() []engine.Command {
	return []engine.Command{
		{Run: zadd, Spec: command.Spec{
			Name: "zadd", Arity: -4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Update)},
			Group: command.GroupSortedSet, Since: "1.2.0",
			Syntax:  "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
			Summary: "Adds members to a sorted set, or changes their scores.",
		}},
		{Run: zincrby, Spec: command.Spec{
			Name: "zincrby", Arity: 4, Flags: command.Write | command.DenyOOM | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Access|command.Update)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key increment member",
			Summary: "Adds to a member's score.",
		}},
		{Run: removeEach((*zset.Set).Delete, engine.ClassSortedSet), Spec: command.Spec{
			Name: "zrem", Arity: -3, Flags: command.Write | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key member [member ...]",
			Summary: "Removes members from a sorted set.",
		}},
		{Run: replyLen[*zset.Set], Spec: command.Spec{
			Name: "zcard", Arity: 2, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key",
			Summary: "Counts a sorted set's members.",
		}},
		{Run: zscore, Spec: command.Spec{
			Name: "zscore", Arity: 3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key member",
			Summary: "Reads a member's score.",
		}},
		{Run: zmscore, Spec: command.Spec{
			Name: "zmscore", Arity: -3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0", Syntax: "key member [member ...]",
			Summary: "Reads the scores of several members.",
		}},
		{Run: zrank(ascending), Spec: command.Spec{
			Name: "zrank", Arity: -3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.0.0", Syntax: "key member [WITHSCORE]",
			Summary: "Tells how many members sort before a member.",
		}},
		{Run: zrank(descending), Spec: command.Spec{
			Name: "zrevrank", Arity: -3, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.0.0", Syntax: "key member [WITHSCORE]",
			Summary: "Tells how many members sort after a member.",
		}},
		{Run: pickRandom(orEmpty(zset.New), "WITHSCORES", replyScoredAt), Spec: command.Spec{
			Name: "zrandmember", Arity: -2, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0", Syntax: "key [count [WITHSCORES]]",
			Summary: "Picks members of a sorted set at random.",
		}},
		{Run: scanObject(zscan), Spec: command.Spec{
			Name: "zscan", Arity: -3, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.8.0", Syntax: "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
			Summary: "Walks a sorted set's members and scores, a few at a time. NOSCORES needs level 2.",
		}},
	}
}

// The values of a parameter named reverse.
const ascending, descending = false, true

// readSortedSet returns the sorted set at key, or an empty one if there is none.
func readSortedSet(c *engine.Call, key []byte) (*zset.Set, error) {
	return readOrEmpty(c, key, zset.New)
}

// scoredReply writes an array of members, with their scores if asked: flat in
// RESP2, and as pairs in RESP3.
type scoredReply struct {
	*resp.Writer
	withScores bool
}

func (r scoredReply) begin(n int) {
	if r.withScores && r.Protocol != resp.RESP3 {
		n *= 2
	}
	r.Array(n)
}

func (r scoredReply) add(member []byte, score float64) {
	if r.withScores && r.Protocol == resp.RESP3 {
		r.Array(2)
	}
	r.Bulk(member)
	if r.withScores {
		r.Double(score)
	}
}

func (r scoredReply) span(s *zset.Set, span zset.Span, reverse bool) {
	r.begin(span.Len())
	for member, score := range s.Range(span, reverse) {
		if r.Discard {
			break
		}
		r.add(member, score)
	}
}

// scoring is the options of ZADD.
type scoring struct{ onlyNew, onlyExisting, onlyGreater, onlyLess, countUpdates, increment bool }

type scoredMember struct {
	member []byte
	score  float64
}

// flag takes the next argument if it is one of the options that GEOADD has too.
func (o *scoring) flag(options *engine.Options) bool {
	switch {
	case options.Flag("NX"):
		o.onlyNew = true
	case options.Flag("XX"):
		o.onlyExisting = true
	case options.Flag("CH"):
		o.countUpdates = true
	default:
		return false
	}
	return true
}

func parseScoring(options engine.Options) (o scoring, pairs [][]byte, err error) {
	for more := true; more; {
		switch {
		case options.Flag("GT"):
			o.onlyGreater = true
		case options.Flag("LT"):
			o.onlyLess = true
		case options.Flag("INCR"):
			o.increment = true
		default:
			more = o.flag(&options)
		}
	}
	switch pairs = options.Rest; {
	case len(pairs) == 0 || len(pairs)%2 != 0:
		err = engine.ErrSyntax
	case o.onlyNew && o.onlyExisting:
		err = engine.Error("ERR XX and NX options at the same time are not compatible")
	case o.onlyGreater && o.onlyLess, o.onlyNew && (o.onlyGreater || o.onlyLess):
		err = engine.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.increment && len(pairs) > 2:
		err = engine.Error("ERR INCR option supports a single increment-element pair")
	}
	return o, pairs, err
}

func zadd(c *engine.Call) error {
	o, pairs, err := parseScoring(c.Options(2))
	if err != nil {
		return err
	}
	return o.applyPairs(c, pairs)
}

func zincrby(c *engine.Call) error { return scoring{increment: true}.applyPairs(c, c.Args[2:]) }

func (o scoring) applyPairs(c *engine.Call, pairs [][]byte) error {
	members := make([]scoredMember, 0, 8)
	for pair := range slices.Chunk(pairs, 2) {
		score, err := engine.Float(pair[0])
		if err != nil {
			return err
		}
		members = append(members, scoredMember{pair[1], score})
	}
	_, err := o.apply(c, members)
	return err
}

// apply scores members of the sorted set at the command's key, and replies.
func (o scoring) apply(c *engine.Call, members []scoredMember) (changed bool, err error) {
	key := c.Args[1]
	s, found, err := engine.Write[*zset.Set](c, key)
	if err != nil {
		return false, err
	} else if !found {
		s = zset.New(c.Seed())
	}
	var score float64
	var allowed bool
	var counted int
	for _, m := range members {
		old, exists := s.Score(m.member)
		if score = m.score; o.increment && exists && !o.onlyNew {
			if score += old; math.IsNaN(score) {
				return false, engine.Error("ERR resulting score is not a number (NaN)")
			}
		}
		if allowed = o.allows(exists, old, score); !allowed || (exists && score == old) {
			continue
		}
		s.Put(m.member, score)
		if changed = true; !exists || o.countUpdates {
			counted++
		}
	}
	event := "zadd"
	switch {
	case !o.increment:
		c.Reply.Count(counted)
	case allowed:
		event = "zincr"
		c.Reply.Double(score)
	default:
		c.Reply.Null()
	}
	if changed {
		if !found {
			c.SetObject(key, s, 0)
		}
		c.Changed(key, engine.ClassSortedSet, event)
	}
	return changed, nil
}

func (o scoring) allows(exists bool, old, score float64) bool {
	if !exists {
		return !o.onlyExisting
	}
	return !o.onlyNew && (!o.onlyGreater || score > old) && (!o.onlyLess || score < old)
}

func zscore(c *engine.Call) error {
	s, err := readSortedSet(c, c.Args[1])
	for _, member := range c.Args[2:] {
		if score, found := s.Score(member); found {
			c.Reply.Double(score)
		} else {
			c.Reply.Null()
		}
	}
	return err
}

func zmscore(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	return zscore(c)
}

func zrank(reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		withScore := len(c.Args) == 4
		if len(c.Args) > 4 {
			return c.WrongArity()
		} else if withScore && !engine.Is(c.Args[3], "WITHSCORE") {
			return engine.ErrSyntax
		}
		s, err := readSortedSet(c, c.Args[1])
		score, found := s.Score(c.Args[2])
		rank := s.Rank(c.Args[2], score)
		if reverse {
			rank = s.Len() - 1 - rank
		}
		switch {
		case found && withScore:
			c.Reply.Array(2)
			c.Reply.Count(rank)
			c.Reply.Double(score)
		case found:
			c.Reply.Count(rank)
		case withScore:
			c.Reply.NullArray()
		default:
			c.Reply.Null()
		}
		return err
	}
}

func replyScoredAt(c *engine.Call, s *zset.Set, rank int, withScore bool) {
	member, score := s.At(rank)
	if c.Reply.Bulk(member); withScore {
		c.Reply.Double(score)
	}
}

func zscan(_ *engine.Call, s *zset.Set, page *scanPage) uint64 {
	return s.Scan(page.cursor, page.count, func(member []byte, score float64) {
		if page.matches(member) {
			if page.add(member); !page.namesOnly {
				page.add(resp.AppendDouble(make([]byte, 0, 32), score))
			}
		}
	})
}
