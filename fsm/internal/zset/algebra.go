package zset

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
)

// Source is a collection of scored members.
type Source interface {
	Len() int
	Score(member []byte) (score float64, found bool)
	All() iter.Seq2[[]byte, float64]
}

// Operand is a source whose scores count Weight times.
type Operand struct {
	Source
	Weight float64
}

// weigh rounds the product explicitly, or arm64 would fuse it into a later sum
// and reach another score than amd64.
func (o Operand) weigh(score float64, a Aggregate) float64 {
	if a == Count {
		return o.Weight
	}
	return float64(score * o.Weight)
}

// Aggregate is the way in which the scores of one member are combined.
type Aggregate uint8

// The choices of the AGGREGATE option.
const (
	Sum Aggregate = iota
	Min
	Max
	// Count is Sum with 1 for every score.
	Count
)

func (a Aggregate) combine(total, score float64) float64 {
	switch {
	case a == Sum || a == Count:
		return zeroIfNaN(total + score)
	case a == Min && score < total, a == Max && score > total:
		return score
	}
	return total
}

// zeroIfNaN gives 0 for ∞ × 0 and for ∞ − ∞.
func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

// smallestFirst is the cheapest order for an intersection. It is also the order
// in which Redis adds scores up, which decides how a sum is rounded.
func smallestFirst(operands []Operand) []Operand {
	return slices.SortedStableFunc(slices.Values(operands), func(a, b Operand) int { return cmp.Compare(a.Len(), b.Len()) })
}

// Union yields the members that are in any operand.
func Union(operands []Operand, aggregate Aggregate) iter.Seq2[[]byte, float64] {
	type total struct {
		member []byte
		score  float64
	}
	var totals []total
	places := map[string]int{}
	for _, o := range smallestFirst(operands) {
		for member, score := range o.All() {
			score = zeroIfNaN(o.weigh(score, aggregate))
			if i, seen := places[string(member)]; seen {
				totals[i].score = aggregate.combine(totals[i].score, score)
			} else {
				places[string(member)] = len(totals)
				totals = bulk.Push(totals, total{slices.Clone(member), score})
			}
		}
	}
	return func(yield func([]byte, float64) bool) {
		for _, t := range totals {
			if !yield(t.member, t.score) {
				return
			}
		}
	}
}

// Intersection yields the members that are in every operand.
func Intersection(operands []Operand, aggregate Aggregate) iter.Seq2[[]byte, float64] {
	operands = smallestFirst(operands)
	return func(yield func([]byte, float64) bool) {
	members:
		for member, score := range operands[0].All() {
			total := zeroIfNaN(operands[0].weigh(score, aggregate))
			for _, o := range operands[1:] {
				score, found := o.Score(member)
				if !found {
					continue members
				}
				total = aggregate.combine(total, o.weigh(score, aggregate))
			}
			if !yield(member, total) {
				return
			}
		}
	}
}

// Difference yields the members of the first operand that are in no other.
func Difference(operands []Operand) iter.Seq2[[]byte, float64] {
	// Operands smaller than the first are merged into one, so that many of them
	// cost their total size and not a lookup each for every member.
	first, excluded := operands[0], map[string]bool{}
	var larger []Operand
	for _, o := range operands[1:] {
		if o.Len() >= first.Len() {
			larger = append(larger, o)
			continue
		}
		for member := range o.All() {
			if _, found := first.Score(member); found { // so that excluded is no larger than first
				excluded[string(member)] = true
			}
		}
	}
	return func(yield func([]byte, float64) bool) {
		for member, score := range first.All() {
			holds := func(o Operand) bool { _, found := o.Score(member); return found }
			if !excluded[string(member)] && !slices.ContainsFunc(larger, holds) && !yield(member, score) {
				return
			}
		}
	}
}
