package eviction

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
)

// A report is a run of records: database (1 byte) | hash (4, little-endian) | count (1).
const (
	recordBytes = 6
	// maxReportBytes bounds the reads that wait to be reported. Further ones count only here.
	maxReportBytes = recordBytes << 16
	// A read is reported if it raises the count, or the use before it differs in more than
	// these low bits: a quarter of a second of ticks, or a count and 16 seconds.
	quietTickBits, quietCountedBits = 5, countBits + 4
)

// Tracker keeps the uses of one keyspace, under the keyspace's lock.
type Tracker struct {
	keys  *keyspace.Keyspace
	began int64
	clock clock
	// fresh is the use of a key that is made now.
	fresh  uint32
	report []byte
	random *rand.Rand
	picker picker
}

// Follow returns the tracker for some rules, which is nil for Never. It is t, which may be
// nil too, if the uses that t has kept still serve.
func (t *Tracker) Follow(keys *keyspace.Keyspace, rules Rules, now int64) *Tracker {
	switch {
	case rules.Order == Never:
		if t != nil {
			keys.KeepUses(nil)
		}
		return nil
	case t == nil || t.keys != keys || (rules.Order == LeastFrequent) != (t.clock.rules.Order == LeastFrequent):
		t = &Tracker{keys: keys, began: now, random: rand.New(rand.NewPCG(uint64(now), keys.Seed()))}
		keys.KeepUses(&t.fresh)
	}
	t.clock.rules = rules
	return t
}

// SetTime gives the time of what follows, in Unix milliseconds.
func (t *Tracker) SetTime(now int64) {
	t.clock.millis = max(now-t.began, 0)
	t.fresh = t.clock.encode(0, firstCount)
}

// Touch counts one use of a key, if it exists. An unlogged use is one that no other node sees.
func (t *Tracker) Touch(db int, key []byte, unlogged bool) {
	keys := t.keys.DB(db)
	hash := keys.Hash(key)
	uses := keys.Uses(hash)
	for i, old := range uses {
		var count uint8
		uses[i] = t.fresh
		news := (old^t.fresh)>>quietTickBits != 0
		if t.clock.rules.Order == LeastFrequent {
			_, count = t.clock.decode(old)
			count = t.increment(count)
			uses[i] = t.clock.encode(0, count)
			news = uint8(old) != uint8(uses[i]) || (old^uses[i])>>quietCountedBits != 0
		}
		if news && unlogged && len(t.report) < maxReportBytes {
			t.report = append(binary.LittleEndian.AppendUint32(append(t.report, byte(db)), hash), count)
		}
	}
}

// increment is ever less likely to add one, so that eight bits tell a thousand uses from a million.
func (t *Tracker) increment(count uint8) uint8 {
	odds := max(int64(count)-firstCount, 0)*int64(t.clock.rules.LogFactor) + 1
	if count < maxCount && t.random.Int64N(odds) == 0 {
		count++
	}
	return count
}

// TakeReport returns what the other nodes should know of the unlogged uses since the last call.
func (t *Tracker) TakeReport() (report []byte) {
	report, t.report = t.report, nil
	return report
}

// Merge takes in another node's report. Of two counts the higher stands.
func (t *Tracker) Merge(report []byte) {
	for record := range slices.Chunk(report, recordBytes) {
		if len(record) < recordBytes {
			return
		}
		uses := t.keys.DB(int(record[0])).Uses(binary.LittleEndian.Uint32(record[1:]))
		for i, old := range uses {
			_, count := t.clock.decode(old)
			uses[i] = t.clock.encode(0, max(count, record[recordBytes-1]))
		}
	}
}

// Use returns that of a key.
func (t *Tracker) Use(db int, key []byte) Use {
	idle, count := t.clock.decode(t.keys.DB(db).Use(key))
	return Use{Idle: time.Duration(idle) * time.Millisecond, Count: count}
}

// SetUse gives a key the idle time or the count, whichever the policy goes by.
func (t *Tracker) SetUse(db int, key []byte, use Use) {
	const maxIdle = 365 * 24 * time.Hour // within what the clock can tell
	t.keys.DB(db).SetUse(key, t.clock.encode(min(use.Idle, maxIdle).Milliseconds(), use.Count))
}
