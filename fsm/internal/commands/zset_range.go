package commands

import (
	"bytes"
	"errors"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

func sortedSetRangeCommands() []engine.Command {
	return []engine.Command{
		{Run: zrange, Spec: command.Spec{
			Name: "zrange", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "1.2.0",
			Syntax:  "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
			Summary: "Reads the members in a range of ranks, scores or names.",
		}},
		{Run: zrangestore, Spec: command.Spec{
			Name: "zrangestore", Arity: -5, Flags: command.Write | command.DenyOOM,
			Keys:  command.Keys{command.Key(1, command.OW|command.Update), command.Key(2, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "6.2.0",
			Syntax:  "dst src min max [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
			Summary: "Copies a range of a sorted set to another key.",
		}},
		{Run: zrangeBy(byRank, descending), Spec: command.Spec{
			Name: "zrevrange", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key start stop [WITHSCORES]",
			Summary: "Reads the members in a range of ranks, highest first.",
		}},
		{Run: zrangeBy(byScore, ascending), Spec: command.Spec{
			Name: "zrangebyscore", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "1.0.5", Syntax: "key min max [WITHSCORES] [LIMIT offset count]",
			Summary: "Reads the members in a range of scores.",
		}},
		{Run: zrangeBy(byScore, descending), Spec: command.Spec{
			Name: "zrevrangebyscore", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.2.0", Syntax: "key max min [WITHSCORES] [LIMIT offset count]",
			Summary: "Reads the members in a range of scores, highest first.",
		}},
		{Run: zrangeBy(byLex, ascending), Spec: command.Spec{
			Name: "zrangebylex", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.8.9", Syntax: "key min max [LIMIT offset count]",
			Summary: "Reads the members in a range of names.",
		}},
		{Run: zrangeBy(byLex, descending), Spec: command.Spec{
			Name: "zrevrangebylex", Arity: -4, Flags: command.ReadOnly,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.8.9", Syntax: "key max min [LIMIT offset count]",
			Summary: "Reads the members in a range of names, highest first.",
		}},
		{Run: zcountBy(byScore), Spec: command.Spec{
			Name: "zcount", Arity: 4, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.0.0", Syntax: "key min max",
			Summary: "Counts the members in a range of scores.",
		}},
		{Run: zcountBy(byLex), Spec: command.Spec{
			Name: "zlexcount", Arity: 4, Flags: command.ReadOnly | command.Fast,
			Keys:  command.Keys{command.Key(1, command.RO|command.Access)},
			Group: command.GroupSortedSet, Since: "2.8.9", Syntax: "key min max",
			Summary: "Counts the members in a range of names.",
		}},
		{Run: zremrangeBy(byRank), Spec: command.Spec{
			Name: "zremrangebyrank", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupSortedSet, Since: "2.0.0", Syntax: "key start stop",
			Summary: "Removes the members in a range of ranks.",
		}},
		{Run: zremrangeBy(byScore), Spec: command.Spec{
			Name: "zremrangebyscore", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupSortedSet, Since: "1.2.0", Syntax: "key min max",
			Summary: "Removes the members in a range of scores.",
		}},
		{Run: zremrangeBy(byLex), Spec: command.Spec{
			Name: "zremrangebylex", Arity: 4, Flags: command.Write,
			Keys:  command.Keys{command.Key(1, command.RW|command.Delete)},
			Group: command.GroupSortedSet, Since: "2.8.9", Syntax: "key min max",
			Summary: "Removes the members in a range of names.",
		}},
	}
}

// rangeKind says what the two ends of a range are.
type rangeKind uint8

const (
	byRank rangeKind = iota
	byScore
	byLex
)

// memberRange is a range of a sorted set, as a command gives it.
type memberRange struct {
	kind    rangeKind
	reverse bool
	// One of these holds the two ends, as kind says.
	ranks  indexRange
	scores [2]zset.ScoreBound
	names  [2]zset.LexBound
}

// parseEnds reads the range's ends. A reversed range of scores or names has the higher first.
func (r *memberRange) parseEnds(first, second []byte) (err error) {
	if r.kind == byRank {
		r.ranks, err = parseIndexRange(first, second)
		return err
	}
	if r.reverse {
		first, second = second, first
	}
	for i, arg := range [...][]byte{first, second} {
		if r.kind == byScore {
			r.scores[i], err = parseScoreBound(arg)
		} else {
			r.names[i], err = parseLexBound(arg)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func parseScoreBound(arg []byte) (zset.ScoreBound, error) {
	number, exclusive := bytes.CutPrefix(arg, []byte("("))
	score, ok := lenientFloat(number)
	if !ok {
		// A bound, unlike a score, may overflow to an infinity or underflow to 0.
		var err error
		score, err = strconv.ParseFloat(string(number), 64)
		if math.IsNaN(score) || errors.Is(err, strconv.ErrSyntax) || bytes.ContainsRune(number, '_') {
			return zset.ScoreBound{}, engine.Error("ERR min or max is not a float")
		}
	}
	return zset.ScoreBound{Score: score, Exclusive: exclusive}, nil
}

func parseLexBound(arg []byte) (zset.LexBound, error) {
	switch {
	case string(arg) == "-":
		return zset.LexBound{Infinity: -1}, nil
	case string(arg) == "+":
		return zset.LexBound{Infinity: +1}, nil
	case len(arg) > 0 && (arg[0] == '(' || arg[0] == '['):
		return zset.LexBound{Member: arg[1:], Exclusive: arg[0] == '('}, nil
	}
	return zset.LexBound{}, engine.Error("ERR min or max not valid string range item")
}

func (r *memberRange) in(s *zset.Set) zset.Span {
	switch r.kind {
	case byScore:
		return s.ByScore(r.scores[0], r.scores[1])
	case byLex:
		return s.ByLex(r.names[0], r.names[1], r.reverse)
	}
	from, to := r.ranks.within(s.Len())
	if r.reverse {
		from, to = s.Len()-to, s.Len()-from
	}
	return zset.Span{From: from, To: to}
}

// rangeQuery is ZRANGE or one of its relatives.
type rangeQuery struct {
	memberRange
	// fixed means that the command's name gives the kind and the direction.
	fixed, stores bool
	withScores    bool
	offset, count int64
}

func (q *rangeQuery) parseOptions(options engine.Options) (err error) {
	const noLimit = -1
	for q.count = noLimit; options.More() && err == nil; {
		if args, ok := options.Values("LIMIT", 2); ok {
			q.offset, q.count, err = parseLimit(args)
			continue
		}
		switch {
		case !q.stores && options.Flag("WITHSCORES"):
			q.withScores = true
		case !q.fixed && !q.reverse && options.Flag("REV"):
			q.reverse = true
		case !q.fixed && q.kind == byRank && options.Flag("BYSCORE"):
			q.kind = byScore
		case !q.fixed && q.kind == byRank && options.Flag("BYLEX"):
			q.kind = byLex
		default:
			err = engine.ErrSyntax
		}
	}
	switch {
	case err != nil:
	case q.kind == byRank && q.count != noLimit:
		err = engine.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.kind == byLex && q.withScores:
		err = engine.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	}
	return err
}

func parseLimit(args [][]byte) (offset, count int64, err error) {
	if offset, err = engine.Int(args[0]); err == nil {
		count, err = engine.Int(args[1])
	}
	return offset, count, err
}

// run reads args, which are a key, two ends and options, and finds what they select.
func (q *rangeQuery) run(c *engine.Call, args [][]byte) (s *zset.Set, span zset.Span, err error) {
	if err := q.parseOptions(engine.Options{Rest: args[3:]}); err != nil {
		return nil, span, err
	}
	if err := q.parseEnds(args[1], args[2]); err != nil {
		return nil, span, err
	}
	s, err = readSortedSet(c, args[0])
	if span = q.in(s); q.kind != byRank {
		span = span.Limit(q.offset, q.count, q.reverse)
	}
	return s, span, err
}

func (q *rangeQuery) reply(c *engine.Call) error {
	s, span, err := q.run(c, c.Args[1:])
	if err == nil {
		scoredReply{c.Reply, q.withScores}.span(s, span, q.reverse)
	}
	return err
}

func zrange(c *engine.Call) error { return new(rangeQuery).reply(c) }

func zrangeBy(kind rangeKind, reverse bool) func(*engine.Call) error {
	return func(c *engine.Call) error {
		q := rangeQuery{memberRange: memberRange{kind: kind, reverse: reverse}, fixed: true}
		return q.reply(c)
	}
}

func zrangestore(c *engine.Call) error {
	q := rangeQuery{stores: true}
	s, span, err := q.run(c, c.Args[2:])
	if err == nil {
		storeScored(c, s.Range(span, ascending))
	}
	return err
}

func zcountBy(kind rangeKind) func(*engine.Call) error {
	return func(c *engine.Call) error {
		r := memberRange{kind: kind}
		if err := r.parseEnds(c.Args[2], c.Args[3]); err != nil {
			return err
		}
		s, err := readSortedSet(c, c.Args[1])
		c.Reply.Count(r.in(s).Len())
		return err
	}
}

func zremrangeBy(kind rangeKind) func(*engine.Call) error {
	return func(c *engine.Call) error {
		r := memberRange{kind: kind}
		if err := r.parseEnds(c.Args[2], c.Args[3]); err != nil {
			return err
		}
		s, found, err := engine.Write[*zset.Set](c, c.Args[1])
		if !found {
			c.Reply.Int(0)
			return err
		}
		span := r.in(s)
		if span.Len() > 0 {
			s.DeleteSpan(span)
			shrank(c, c.Args[1], s, engine.ClassSortedSet, c.Spec().Name)
		}
		c.Reply.Count(span.Len())
		return nil
	}
}
