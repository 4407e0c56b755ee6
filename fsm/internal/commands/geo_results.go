package commands

import (
	"cmp"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/geo"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/resp"
)

// geoMatch is a place within a search's area.
type geoMatch struct {
	scoredMember
	meters float64
}

// find returns the matches in the order in which the search meets them.
func (q *geoSearch) find(c *engine.Call) (matches []geoMatch, err error) {
	for _, scores := range q.area.Cover() {
		span := q.places.ByScore(zset.ScoreBound{Score: scores.Min}, zset.ScoreBound{Score: scores.Max, Exclusive: true})
		for member, score := range q.places.Range(span, ascending) {
			if err := c.Spend(distanceSteps); err != nil {
				return nil, err
			}
			meters, inside := q.area.Contains(geo.FromScore(score))
			if !inside {
				continue
			}
			if matches = append(matches, geoMatch{scoredMember{member, score}, meters}); q.anyMatches && int64(len(matches)) == q.count {
				return matches, nil
			}
		}
	}
	return matches, nil
}

func (q *geoSearch) run(c *engine.Call, storeEvent string) error {
	if q.anyMatches && q.count == 0 {
		return engine.Error("ERR the ANY argument requires COUNT argument")
	}
	if q.count > 0 && !q.anyMatches {
		q.order = cmp.Or(q.order, +1)
	}
	matches, err := q.find(c)
	if err != nil {
		return err
	}
	if q.order != 0 {
		slices.SortStableFunc(matches, func(a, b geoMatch) int { return q.order * cmp.Compare(a.meters, b.meters) })
	}
	if q.count > 0 {
		matches = matches[:atMost(q.count, len(matches))]
	}
	if !q.stores {
		q.reply(c.Reply, matches)
		return nil
	}
	result := zset.New(c.Seed())
	for _, m := range matches {
		if q.storesDistance {
			m.score = m.meters / q.unit
		}
		if result.Put(m.member, m.score); c.Need(result.Size()) != nil {
			return engine.ErrCeiling
		}
	}
	return storeVerbatim(c, q.destination, result, engine.ClassSortedSet, storeEvent)
}

// details returns how many things the reply says of each match beside its name.
func (q *geoSearch) details() (n int) {
	for _, wanted := range [...]bool{q.withDistance, q.withHash, q.withPoint} {
		if wanted {
			n++
		}
	}
	return n
}

func (q *geoSearch) reply(w *resp.Writer, matches []geoMatch) {
	w.Array(len(matches))
	for _, m := range matches {
		if details := q.details(); details > 0 {
			w.Array(1 + details)
		}
		w.Bulk(m.member)
		if q.withDistance {
			replyDistance(w, m.meters/q.unit)
		}
		if q.withHash {
			w.Int(int64(m.score))
		}
		if q.withPoint {
			replyPoint(w, geo.FromScore(m.score))
		}
	}
}
