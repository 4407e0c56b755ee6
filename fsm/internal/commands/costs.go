package commands

import (
	"bytes"
	"math"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
)

// The steps for each element that a command may go through, by what it does with it.
// They decide which commands run on a fork, so they are part of the level.
const (
	compareSteps  = 1
	replySteps    = 4
	matchSteps    = 8
	combineSteps  = 8
	storeSteps    = 16
	distanceSteps = 16
	sortSteps     = 32

	// bytesPerElement is how much of a string counts as an element.
	bytesPerElement = 64
	// pairsPerStep is how many bytes of one string are compared with one of another in a step.
	pairsPerStep = 8
)

// withCosts gives a Cost to each command that can do far more than its arguments show.
func withCosts(commands []engine.Command) []engine.Command {
	for i := range commands {
		commands[i].Cost = costOf(commands[i].Name)
	}
	return commands
}

func costOf(name string) func(*engine.Call) int64 {
	switch name {
	case "lrem", "linsert", "lpos", "bitcount", "bitpos", "digest":
		return each(compareSteps, elements)
	case "smembers", "hgetall", "hkeys", "hvals":
		return each(replySteps, elements)
	case "sunion", "sunioncard", "zunion":
		return each(combineSteps, elements)
	case "sinter", "sintercard", "zinter", "zintercard":
		return each(combineSteps, intersected)
	case "sdiff", "sdiffcard", "zdiff":
		return each(combineSteps, subtracted)
	case "sinterstore", "sunionstore", "sdiffstore", "zinterstore", "zunionstore", "zdiffstore", "bitop", "copy", "dump":
		return each(storeSteps, elements)
	case "sort", "sort_ro", "pfmerge":
		return each(sortSteps, elements)
	case "pfcount":
		return each(sortSteps, merged)
	case "xpending":
		return each(compareSteps, pendingScanned)
	case "lrange":
		return each(replySteps, listed)
	case "zrange":
		return each(replySteps, ranged(rangeQuery{}, 1))
	case "zrangestore":
		return each(storeSteps, ranged(rangeQuery{stores: true}, 2))
	case "zrevrange", "zrangebyscore", "zrevrangebyscore", "zrangebylex", "zrevrangebylex":
		return each(replySteps, ranged(fixedQuery(name), 1))
	case "keys":
		return func(c *engine.Call) int64 {
			return matchCost(c, scanPage{pattern: c.Args[1], count: math.MaxInt}, c.DB().Len())
		}
	case "scan":
		return func(c *engine.Call) int64 { return pageCost(c, 1, c.DB().Len()) }
	case "hscan", "sscan", "zscan":
		return func(c *engine.Call) int64 { return pageCost(c, 2, elements(c)) }
	case "lcs":
		return tableCost
	}
	return nil
}

func each(steps int64, count func(*engine.Call) int) func(*engine.Call) int64 {
	return func(c *engine.Call) int64 { return steps * int64(count(c)) }
}

func elementsAt(c *engine.Call, key []byte) int {
	entry, _ := c.DB().Get(key)
	if entry.Object != nil {
		return entry.Object.Len()
	}
	return len(entry.String) / bytesPerElement
}

// sizes returns how many keys the command names, and their total, least and first sizes.
func sizes(c *engine.Call) (keys, total, least, first int) {
	for key := range c.Spec().KeysIn(c.Args) {
		size := elementsAt(c, c.Args[key.Index])
		if keys == 0 {
			least, first = size, size
		}
		keys, total, least = keys+1, total+size, min(least, size)
	}
	return keys, total, least, first
}

func elements(c *engine.Call) int {
	_, total, _, _ := sizes(c)
	return total
}

func intersected(c *engine.Call) int {
	keys, _, least, _ := sizes(c)
	return keys * least
}

func subtracted(c *engine.Call) int {
	keys, total, _, first := sizes(c)
	return min(total, keys*first)
}

func merged(c *engine.Call) int {
	if len(c.Args) == 2 {
		return 0 // one sketch keeps its count
	}
	return elements(c)
}

func pendingScanned(c *engine.Call) int {
	entry, _ := c.DB().Get(c.Args[1])
	if s, ok := entry.Object.(*stream.Stream); ok && len(c.Args) > 3 && engine.Is(c.Args[3], "IDLE") {
		if g := s.Group(c.Args[2]); g != nil {
			return g.PendingCount()
		}
	}
	return 0
}

func listed(c *engine.Call) int {
	indexes, _ := parseIndexRange(c.Args[2], c.Args[3])
	from, to := indexes.within(elementsAt(c, c.Args[1]))
	return to - from
}

func fixedQuery(name string) rangeQuery {
	q := rangeQuery{fixed: true}
	if q.reverse = strings.HasPrefix(name, "zrev"); strings.HasSuffix(name, "score") {
		q.kind = byScore
	} else if strings.HasSuffix(name, "lex") {
		q.kind = byLex
	}
	return q
}

// ranged counts the members in a range of the sorted set that is the argument at keyAt.
func ranged(query rangeQuery, keyAt int) func(*engine.Call) int {
	const few = 1024 // and not worth a second search
	return func(c *engine.Call) int {
		q, args := query, c.Args[keyAt:]
		entry, _ := c.DB().Get(args[0])
		s, ok := entry.Object.(*zset.Set)
		if !ok || s.Len() <= few && !q.stores || q.parseOptions(engine.Options{Rest: args[3:]}) != nil || q.parseEnds(args[1], args[2]) != nil {
			return 0
		}
		if q.kind == byRank {
			return q.in(s).Len()
		}
		return q.in(s).Limit(q.offset, q.count, q.reverse).Len()
	}
}

// pageCost is for a scan, whose cursor is the argument at cursorAt, of so many names.
func pageCost(c *engine.Call, cursorAt, size int) int64 {
	var page scanPage
	if page.parseCursor(c, c.Args[cursorAt]) != nil || page.parseOptions(c.Options(cursorAt+1), c.Spec().Name, true) != nil {
		return 0
	}
	return matchCost(c, page, size)
}

// matchCost is for matching a page of names. A match goes back only to a star, and to no star
// that ends the pattern, so only what lies between those can be tried at each byte of a name.
func matchCost(c *engine.Call, page scanPage, size int) int64 {
	count := min(page.count, size)
	steps := int64(matchSteps+len(page.pattern)/bytesPerElement) * int64(count)
	_, retried, _ := bytes.Cut(bytes.TrimRight(page.pattern, "*"), []byte("*"))
	if len(retried) == 0 || count == 0 || steps > engine.Allowance { // then the walk would itself be long
		return steps
	}
	nameBytes := 0
	if len(c.Spec().Keys) == 0 {
		c.DB().Scan(page.cursor, count, func(key []byte, _ keyspace.Entry) { nameBytes += len(key) })
	} else {
		switch entry, _ := c.DB().Get(c.Args[1]); object := entry.Object.(type) {
		case *hash.Hash:
			object.Scan(page.cursor, count, func(field, _ []byte) { nameBytes += len(field) })
		case *set.Set:
			object.Scan(page.cursor, count, func(member []byte) { nameBytes += len(member) })
		case *zset.Set:
			object.Scan(page.cursor, count, func(member []byte, _ float64) { nameBytes += len(member) })
		}
	}
	return steps + int64(min(float64(len(retried))*float64(nameBytes)/pairsPerStep, 1<<50))
}

// tableCost is for LCS, which fills a table of one string against the other.
func tableCost(c *engine.Call) int64 {
	first, _ := c.DB().Get(c.Args[1])
	second, _ := c.DB().Get(c.Args[2])
	return int64(len(first.String)) * int64(len(second.String)) / pairsPerStep
}
