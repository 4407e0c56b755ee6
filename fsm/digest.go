package fsm

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// digest is a visitor that hashes what it is shown. Tags and lengths keep
// different data sets from reading alike.
type digest struct {
	hash    *xxh3.Hasher
	scratch []byte
}

func newDigest() *digest { return &digest{hash: xxh3.New()} }

func (d *digest) numbers(numbers ...uint64) {
	d.scratch = appendNumbers(d.scratch[:0], numbers...)
	_, _ = d.hash.Write(d.scratch) // a hash never fails
}

func (d *digest) texts(texts ...[]byte) {
	for _, text := range texts {
		d.numbers(uint64(len(text)))
		_, _ = d.hash.Write(text)
	}
}

func (d *digest) Note(note []byte) error {
	d.numbers('N')
	d.texts(note)
	return nil
}

func (d *digest) Library(source []byte) error {
	d.numbers('F')
	d.texts(source)
	return nil
}

func (d *digest) Key(key dataset.Key) error {
	d.numbers('K', uint64(key.DB), uint64(key.Deadline))
	d.texts(key.Name)
	switch value := key.Value.(type) {
	case dataset.String:
		d.numbers('$')
		d.texts(value)
	case dataset.List:
		d.numbers('l', uint64(value.Len))
		for element := range value.Elements {
			d.texts(element)
		}
	case dataset.Set:
		d.numbers('s', uint64(value.Len))
		for member := range value.Members {
			d.texts(member)
		}
	case dataset.Hash:
		d.numbers('h', uint64(value.Len))
		for field, content := range value.Fields {
			d.texts(field, content)
		}
		if value.Timed != nil {
			d.numbers('x')
			for field := range value.Timed {
				d.numbers(uint64(field.Deadline))
			}
		}
	case dataset.SortedSet:
		d.numbers('z', uint64(value.Len))
		for member, score := range value.Members {
			d.texts(member)
			d.numbers(math.Float64bits(score))
		}
	case dataset.Stream:
		d.stream(value)
	}
	return nil
}

func (d *digest) stream(s dataset.Stream) {
	d.numbers('t', uint64(s.Len), s.LastID.Ms, s.LastID.Seq, s.MaxDeletedID.Ms, s.MaxDeletedID.Seq,
		s.EntriesAdded, uint64(len(s.Groups)))
	for id, fields := range s.Entries {
		d.numbers(id.Ms, id.Seq, uint64(len(fields)))
		d.texts(fields...)
	}
	for _, g := range s.Groups {
		d.texts(g.Name)
		d.numbers(g.LastID.Ms, g.LastID.Seq, uint64(g.EntriesRead), uint64(len(g.Consumers)), uint64(len(g.Pending)))
		for _, c := range g.Consumers {
			d.texts(c.Name)
			d.numbers(uint64(c.SeenTime), uint64(c.ActiveTime))
		}
		for _, p := range g.Pending {
			d.numbers(p.ID.Ms, p.ID.Seq, uint64(p.Consumer), uint64(p.DeliveryTime), p.DeliveryCount)
		}
	}
	if kept := s.Deduplication; kept != nil {
		d.numbers('d', uint64(kept.Seconds), uint64(kept.PerProducer), uint64(len(kept.Receipts)))
		for _, r := range kept.Receipts {
			d.texts(r.Producer, r.Token)
			d.numbers(r.ID.Ms, r.ID.Seq)
		}
	}
}
