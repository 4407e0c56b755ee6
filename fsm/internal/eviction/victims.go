package eviction

import (
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
)

// Victims are picked in rounds. A round looks at Samples keys for each victim that it may
// take, and takes the least worthy. It finds them under a hand that sweeps each database in
// the order of its hashes, which is as good as chance, and reads memory in order.
const (
	victimsPerRound = 16
	// sparse is the share of keys, as one in so many, below which those with deadlines are
	// drawn from their index and not swept for.
	sparse = 16
	// placeBits number the candidates of a round, beneath their worth.
	placeBits = 16
	maxWorth  = 1<<(64-placeBits) - 1
)

// A Victim is a key to evict. Its name is borrowed from the keyspace.
type Victim struct {
	DB  int
	Key []byte
	// Size is about what its eviction frees.
	Size int64
}

type candidate struct {
	db, hash uint32
}

// picker is what Victims keeps between rounds.
type picker struct {
	hands [keyspace.Databases]uint32
	// taken is what has been yielded, and so is as good as gone. takenIn counts it.
	taken   map[candidate]struct{}
	takenIn [keyspace.Databases]int

	candidates []candidate
	// ranking has each candidate's worth and place.
	ranking []uint64
}

// Evictable counts the keys of a database that a policy may evict.
func (p Policy) Evictable(db *keyspace.DB) int {
	switch {
	case p.Order == Never:
		return 0
	case p.Volatile:
		return db.Expiring()
	}
	return db.Len()
}

// Victims yields different keys, at least one if any may be evicted. The keyspace must not
// change meanwhile.
func (t *Tracker) Victims() iter.Seq[Victim] {
	return func(yield func(Victim) bool) {
		p := &t.picker
		p.reset()
		for found := victimsPerRound; found > 0; {
			found = 0
			for _, rank := range t.round() {
				c := p.candidates[rank%(1<<placeBits)]
				if _, taken := p.taken[c]; taken {
					continue
				}
				p.taken[c] = struct{}{}
				p.takenIn[c.db]++
				key, size, _ := t.keys.DB(int(c.db)).ByHash(c.hash, t.clock.rules.Volatile)
				if !yield(Victim{DB: int(c.db), Key: key, Size: size}) {
					return
				}
				if found++; found == victimsPerRound {
					break
				}
			}
		}
	}
}

// round gathers candidates from each database by its share of the keys, and returns their ranking.
func (t *Tracker) round() []uint64 {
	p, rules := &t.picker, t.clock.rules
	p.candidates, p.ranking = p.candidates[:0], p.ranking[:0]
	total := 0
	for _, db := range t.keys.Occupied() {
		total += rules.Evictable(db)
	}
	for i, db := range t.keys.Occupied() {
		evictable := rules.Evictable(db)
		if evictable == 0 {
			continue
		}
		count := min(evictable, 1+victimsPerRound*rules.Samples*evictable/total)
		switch {
		case rules.Order == SoonestDeadline:
			for rank := p.takenIn[i]; rank < min(p.takenIn[i]+victimsPerRound, db.Deadlines()); rank++ {
				deadline, hash := db.DeadlineAt(rank)
				p.add(i, hash, min(uint64(deadline), maxWorth))
			}
		case evictable*sparse < db.Len():
			t.draw(i, count)
		default:
			t.sweep(i, count)
		}
	}
	slices.Sort(p.ranking)
	return p.ranking
}

// draw takes keys with deadlines at even steps through their index, from a random start.
func (t *Tracker) draw(i, count int) {
	db := t.keys.DB(i)
	ranks := db.Deadlines()
	start := t.random.IntN(ranks)
	for n := range count {
		_, hash := db.DeadlineAt((start + n*ranks/count) % ranks)
		t.consider(i, hash, db.Uses(hash)[0])
	}
}

func (t *Tracker) sweep(i, count int) {
	for hand := &t.picker.hands[i]; ; *hand = 0 {
		for hash, use := range t.keys.DB(i).UsesFrom(*hand, t.clock.rules.Volatile) {
			t.consider(i, hash, use)
			if count--; count == 0 {
				*hand = hash + 1
				return
			}
		}
	}
}

func (t *Tracker) consider(db int, hash, use uint32) {
	if t.clock.rules.Order == Random {
		t.picker.add(db, hash, uint64(t.random.Uint32()))
	} else {
		t.picker.add(db, hash, t.clock.worth(use))
	}
}

func (p *picker) reset() {
	const maxIdleVictims = 4096 // a larger map is not worth its memory, nor the time to clear it
	if p.taken == nil || len(p.taken) > maxIdleVictims {
		p.taken = map[candidate]struct{}{}
	}
	clear(p.taken)
	clear(p.takenIn[:])
}

func (p *picker) add(db int, hash uint32, worth uint64) {
	p.ranking = append(p.ranking, worth<<placeBits|uint64(len(p.candidates)))
	p.candidates = append(p.candidates, candidate{uint32(db), hash})
}
