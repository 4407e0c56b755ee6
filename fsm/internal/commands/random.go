package commands

import (
	"iter"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/sample"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxRepeatedPicks is how many elements a negative count may ask for. Nothing
// else bounds that work, and within a script every node does it.
const maxRepeatedPicks = 1_000_000

// unpaired is the pairKeyword of a set, whose members have no partners.
const unpaired = ""

// pickRandom returns the handler of SRANDMEMBER, HRANDFIELD or ZRANDMEMBER. replyAt
// writes the element of a rank and, if pairKeyword was given, its partner.
func pickRandom[T keyspace.Object](
	read func(c *engine.Call, key []byte) (T, error), pairKeyword string,
	replyAt func(c *engine.Call, from T, rank int, paired bool),
) func(*engine.Call) error {
	return func(c *engine.Call) (err error) {
		var picks randomPicks
		hasCount := len(c.Args) > 2
		if hasCount {
			if picks, err = parseRandomPicks(c, pairKeyword); err != nil {
				return err
			}
		}
		switch object, err := read(c, c.Args[1]); {
		case err != nil:
			return err
		case hasCount:
			for rank := range picks.reply(c, object.Len()) {
				replyAt(c, object, rank, picks.paired)
			}
		case object.Len() > 0:
			replyAt(c, object, c.Rand().IntN(object.Len()), false)
		default:
			c.Reply.Null()
		}
		return nil
	}
}

// randomPicks is the count of such a command, and what follows it.
type randomPicks struct {
	// count is negative if an element may be picked again.
	count int
	// paired asks for each element's value or score too.
	paired bool
}

// parseRandomPicks reads "count [pairKeyword]" from the third argument on.
func parseRandomPicks(c *engine.Call, pairKeyword string) (randomPicks, error) {
	if pairKeyword == unpaired && len(c.Args) > 3 {
		return randomPicks{}, engine.ErrSyntax
	}
	count, err := engine.IntBetween(c.Args[2], -math.MaxInt64, math.MaxInt64)
	if err != nil {
		return randomPicks{}, err
	}
	options := c.Options(3)
	picks := randomPicks{count: int(count), paired: options.Flag(pairKeyword)}
	switch {
	case options.More():
		return picks, engine.ErrSyntax
	case picks.paired && max(count, -count) > math.MaxInt64/2:
		return picks, engine.Error("ERR value is out of range")
	case count < -maxRepeatedPicks:
		return picks, engine.Errorf("ERR value is out of range, a negative count must be at least %d", -maxRepeatedPicks)
	}
	return picks, nil
}

// reply writes the array of picks from size elements. It yields the rank of
// each, for the caller to write the element and, if paired, its partner.
func (p randomPicks) reply(c *engine.Call, size int) iter.Seq[int] {
	return func(yield func(int) bool) {
		total, ranks := p.draw(c, size)
		nested := p.paired && c.Reply.Protocol == resp.RESP3
		if p.paired && !nested {
			total *= 2
		}
		c.Reply.Array(total)
		for rank := range ranks {
			if nested {
				c.Reply.Array(2)
			}
			if c.Reply.Discard || !yield(rank) {
				return
			}
		}
	}
}

func (p randomPicks) draw(c *engine.Call, size int) (total int, ranks iter.Seq[int]) {
	if p.count >= 0 || size == 0 {
		distinct := sample.Distinct(c.Rand(), size, max(p.count, 0))
		return len(distinct), slices.Values(distinct)
	}
	return -p.count, func(yield func(int) bool) {
		for range -p.count {
			if !yield(c.Rand().IntN(size)) {
				return
			}
		}
	}
}
