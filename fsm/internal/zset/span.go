package zset

import (
	"bytes"
	"encoding/binary"
	"sort"
)

// Span is the ranks from From up to, but not including, To.
type Span struct{ From, To int }

// Len returns the number of ranks in the span.
func (s Span) Len() int { return s.To - s.From }

// Limit skips offset ranks and keeps the next count, or all the rest if count is
// negative. With reverse it counts from the top. A negative offset keeps nothing.
func (s Span) Limit(offset, count int64, reverse bool) Span {
	if offset < 0 || offset >= int64(s.Len()) {
		return Span{}
	}
	kept := s.Len() - int(offset)
	if count >= 0 {
		kept = int(min(count, int64(kept)))
	}
	if reverse {
		return Span{s.To - int(offset) - kept, s.To - int(offset)}
	}
	return Span{s.From + int(offset), s.From + int(offset) + kept}
}

// ScoreBound is one end of a range of scores.
type ScoreBound struct {
	Score     float64
	Exclusive bool
}

// ByScore returns the span of the members whose scores lie between two bounds.
func (s *Set) ByScore(low, high ScoreBound) Span {
	from, to := s.countBelow(low.Score, low.Exclusive), s.countBelow(high.Score, !high.Exclusive)
	return Span{from, max(from, to)}
}

func (s *Set) countBelow(score float64, orEqual bool) int {
	key := sortable(score)
	if orEqual {
		key++
	}
	return s.order.Search(func(record []byte) bool { return binary.BigEndian.Uint64(record) >= key })
}

// LexBound is one end of a range of members.
type LexBound struct {
	Member    []byte
	Exclusive bool
	// Infinity is -1 for a bound below every member, and +1 for one above.
	Infinity int
}

func (b LexBound) compare(member []byte) int {
	if b.Infinity != 0 {
		return b.Infinity
	}
	return bytes.Compare(b.Member, member)
}

func (b LexBound) admitsAsLow(member []byte) bool {
	order := b.compare(member)
	return order < 0 || (order == 0 && !b.Exclusive)
}

func (b LexBound) admitsAsHigh(member []byte) bool {
	order := b.compare(member)
	return order > 0 || (order == 0 && !b.Exclusive)
}

// ByLex returns the span of the members that lie between two bounds, given that
// all scores are equal.
//
// If they are not, the members are out of order and the span means little, but it
// must still not depend on the shape of the tree. So a large set is bisected by
// rank, and a small one is walked from the end that reverse names, as in Redis.
func (s *Set) ByLex(low, high LexBound, reverse bool) Span {
	n := s.Len()
	member := func(rank int) []byte { return s.order.At(rank)[scoreBytes:] }
	reachesLow := func(rank int) bool { return low.admitsAsLow(member(rank)) }
	passesHigh := func(rank int) bool { return !high.admitsAsHigh(member(rank)) }
	if n == 0 || !reachesLow(n-1) || passesHigh(0) {
		return Span{}
	}
	if !s.isSmall() {
		from := sort.Search(n, reachesLow)
		return Span{from, max(from, sort.Search(n, passesHigh))}
	}
	var from, to int
	if reverse {
		for to = n; passesHigh(to - 1); {
			to--
		}
		for from = to; from > 0 && reachesLow(from-1); {
			from--
		}
	} else {
		for !reachesLow(from) {
			from++
		}
		for to = from; to < n && !passesHigh(to); {
			to++
		}
	}
	return Span{from, to}
}
