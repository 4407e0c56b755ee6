package engine

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// The running checksum chains all that each entry did, from level.Second on: its effects,
// its notes, and what it wrote to the keyspace. Effects alone would not do, since INCR on
// 5 and on 7 have the same. It is a row of the state, so it outlives restarts and travels
// in snapshots, and two nodes that have once differed stay different.

// Checksum returns the running checksum, if the level has one.
func (e *Engine) Checksum() (sum uint64, ok bool) {
	row, ok := e.registries[runningChecksum].Get("")
	var field [8]byte
	copy(field[:], row)
	return binary.BigEndian.Uint64(field[:]), ok
}

// watchWrites has the keyspace hash the writes from here on, if the level has a use for that.
func (e *Engine) watchWrites() { e.keys.HashWrites(e.level >= level.Second) }

// extendChecksum ends an entry. One that did nothing leaves no trace.
func (e *Engine) extendChecksum() {
	record, written := &e.journal.record, e.keys.TakeWritten()
	if e.level < level.Second || written == 0 && len(record.Commands) == 0 && len(record.Notes) == 0 {
		return
	}
	sum, _ := e.Checksum()
	var field [8]byte
	binary.BigEndian.PutUint64(field[:], written)
	sum = xxh3.HashSeed(record.Commands, xxh3.HashSeed(field[:], sum))
	for _, note := range record.Notes {
		sum = xxh3.HashSeed(note, sum)
	}
	binary.BigEndian.PutUint64(field[:], sum)
	e.registries[runningChecksum].Set("", string(field[:]))
}
