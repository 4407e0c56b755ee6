package stream

import (
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Export implements keyspace.Object.
func (s *Stream) Export() dataset.Value {
	v := dataset.Stream{
		Len:           s.Len(),
		LastID:        dataset.StreamID(s.lastID),
		MaxDeletedID:  dataset.StreamID(s.maxDeletedID),
		EntriesAdded:  uint64(s.entriesAdded),
		Deduplication: s.receipts.export(),
		Entries: func(yield func(dataset.StreamID, [][]byte) bool) {
			var fields [][]byte
			for entry := range decoded(s.entries.All(), entryOf) {
				if fields = entry.AppendFields(fields[:0]); !yield(dataset.StreamID(entry.ID), fields) {
					return
				}
			}
		},
	}
	for _, g := range s.groups {
		v.Groups = append(v.Groups, g.export())
	}
	return v
}

func (g *Group) export() dataset.Group {
	v := dataset.Group{Name: []byte(g.Name), LastID: dataset.StreamID(g.lastID), EntriesRead: g.entriesRead}
	indexOf := make(map[uint64]int, g.ConsumerCount())
	for c := range g.Consumers() {
		indexOf[c.serial] = len(v.Consumers)
		v.Consumers = append(v.Consumers, dataset.Consumer{Name: c.Name, SeenTime: c.SeenTime, ActiveTime: c.ActiveTime})
	}
	for p := range g.PendingFrom(ID{}) {
		v.Pending = append(v.Pending, dataset.Pending{
			ID:            dataset.StreamID(p.ID),
			Consumer:      indexOf[p.serial],
			DeliveryTime:  p.DeliveryTime,
			DeliveryCount: uint64(p.DeliveryCount),
		})
	}
	return v
}

// Import builds the stream that v describes.
//
// A RESTORE payload can describe a stream that no commands could build, and that
// a rewrite therefore could not preserve. Import leaves out entries that could not
// have been added, and moves counters and IDs to the nearest values that can be set.
func Import(v dataset.Stream) *Stream {
	s := &Stream{counters: counters{maxDeletedID: ID(v.MaxDeletedID)}}
	for id, fields := range v.Entries {
		if s.lastID.Less(ID(id)) && len(fields) > 0 && len(fields)%2 == 0 {
			s.Add(ID(id), fields)
		}
	}
	s.entriesAdded = max(s.entriesAdded, int64(min(v.EntriesAdded, math.MaxInt64)))
	for _, id := range []ID{ID(v.LastID), s.maxDeletedID} {
		if s.lastID.Less(id) {
			s.lastID = id
		}
	}
	for _, group := range v.Groups {
		if g := s.CreateGroup(group.Name, ID(group.LastID), max(group.EntriesRead, Unknown)); g != nil {
			g.populate(group)
		}
	}
	if v.Deduplication != nil {
		s.importReceipts(v.Deduplication)
	}
	return s
}

func (g *Group) populate(v dataset.Group) {
	consumers := make([]Consumer, len(v.Consumers))
	for i, c := range v.Consumers {
		consumers[i] = g.PutConsumer(c.Name, c.SeenTime, c.ActiveTime)
	}
	for _, p := range v.Pending {
		if id := ID(p.ID); !id.IsZero() {
			g.Assign(id, consumers[p.Consumer], max(p.DeliveryTime, 0), int64(min(p.DeliveryCount, math.MaxInt64)))
		}
	}
}
