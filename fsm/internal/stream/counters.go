package stream

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
)

// counters is what a stream remembers of entries that may be gone.
type counters struct {
	lastID, maxDeletedID ID
	entriesAdded         int64
}

// LastID returns the highest ID given out. It outlives its entry.
func (c *counters) LastID() ID { return c.lastID }

// MaxDeletedID returns the highest ID that Delete has removed.
func (c *counters) MaxDeletedID() ID { return c.maxDeletedID }

// EntriesAdded counts all the entries that the stream has ever had.
func (c *counters) EntriesAdded() int64 { return c.entriesAdded }

// SetLastID changes LastID.
func (s *Stream) SetLastID(id ID) { s.setCounters(counters{id, s.maxDeletedID, s.entriesAdded}) }

// SetMaxDeletedID changes MaxDeletedID.
func (s *Stream) SetMaxDeletedID(id ID) { s.setCounters(counters{s.lastID, id, s.entriesAdded}) }

// SetEntriesAdded changes EntriesAdded.
func (s *Stream) SetEntriesAdded(n int64) { s.setCounters(counters{s.lastID, s.maxDeletedID, n}) }

func (s *Stream) setCounters(to counters) {
	w, old := s.edit(), s.counters
	w.Wrote(keyspace.Mark, uint64(to.entriesAdded), nil, nil)
	w.Numbers(to.lastID.Ms, to.lastID.Seq, to.maxDeletedID.Ms, to.maxDeletedID.Seq)
	s.counters = to
	logIDs(w.Log(), &s.counters, old.entriesAdded, old.lastID, old.maxDeletedID)
}

// Undo implements undo.Target.
func (c *counters) Undo(step undo.Step) {
	*c = counters{leadingID(step.Key), leadingID(step.Key[idBytes:]), step.N}
}

// position is how far a group has read.
type position struct {
	lastID      ID
	entriesRead int64
}

// LastID returns the ID of the last entry delivered.
func (p *position) LastID() ID { return p.lastID }

// EntriesRead returns how many entries the stream had ever had at LastID, or Unknown.
func (p *position) EntriesRead() int64 { return p.entriesRead }

// SetPosition changes LastID and EntriesRead.
func (g *Group) SetPosition(lastID ID, entriesRead int64) {
	log, old := g.write(keyspace.Mark, nil, lastID.Ms, lastID.Seq, uint64(entriesRead)), g.position
	g.position = position{lastID, entriesRead}
	logIDs(log, &g.position, old.entriesRead, old.lastID)
}

// Undo implements undo.Target.
func (p *position) Undo(step undo.Step) { *p = position{leadingID(step.Key), step.N} }

// logIDs adds a step that holds a number and some IDs.
func logIDs(log *undo.Log, target undo.Target, n int64, ids ...ID) {
	if log == nil {
		return
	}
	words := log.Spare()
	for _, id := range ids {
		words = appendWords(words, id.Ms, id.Seq)
	}
	log.Add(target, undo.Step{N: n, Key: words})
}
