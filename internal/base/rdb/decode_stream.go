package rdb

import (
	"bytes"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// A stream is saved as nodes: an ID and a listpack. The listpack holds
//
//	live deleted nfields field... 0
//
// and then for each entry, with its ID as a difference from the node's,
//
//	flags ms seq nfields (field value)... nelements
//	flags ms seq value... nelements                    if it has the node's fields
const (
	entryDeleted    = 1
	entrySameFields = 2
	idSize          = 16
)

const flawStream = "a stream is inconsistent"

// streamEntry locates an entry's fields and values among the decoder's texts.
type streamEntry struct {
	id                    dataset.StreamID
	fields, values, count int
	stride                int // between one field or value and the next
}

func (in *input) id() dataset.StreamID { return dataset.StreamID{Ms: in.length(), Seq: in.length()} }

func (in *input) rawID() dataset.StreamID { return dataset.StreamID{Ms: in.big(8), Seq: in.big(8)} }

func (d *decoder) stream(kind byte) dataset.Value {
	var entries []streamEntry
	d.repeat(func() { entries = d.streamNode(entries) })
	stream := dataset.Stream{Len: len(entries), EntriesAdded: d.length(), LastID: d.id()}
	d.require(stream.EntriesAdded == uint64(len(entries)), flawStream)
	if kind != typeStream1 {
		d.id() // the first entry's
		stream.MaxDeletedID, stream.EntriesAdded = d.id(), d.length()
	}
	d.require(stream.EntriesAdded >= uint64(len(entries)) && int64(stream.EntriesAdded) >= 0, flawStream)
	d.require(stream.MaxDeletedID.Compare(stream.LastID) <= 0, flawStream)
	var previous dataset.StreamID
	for _, entry := range entries {
		d.require(previous.Compare(entry.id) < 0 && entry.id.Compare(stream.LastID) <= 0, flawStream)
		previous = entry.id
	}

	d.repeat(func() { stream.Groups = append(stream.Groups, d.group(kind, entries, stream.LastID)) })
	d.require(ascending(stream.Groups, func(a, b dataset.Group) int { return bytes.Compare(a.Name, b.Name) }), flawStream)

	stream.Entries = func(yield func(dataset.StreamID, [][]byte) bool) {
		var pairs [][]byte
		for _, entry := range entries {
			pairs = pairs[:0]
			for i := range entry.count {
				pairs = append(pairs, d.texts.at(entry.fields+i*entry.stride), d.texts.at(entry.values+i*entry.stride))
			}
			if !yield(entry.id, pairs) {
				return
			}
		}
	}
	return stream
}

// ascending reports whether items are in order with none repeated, as Redis saves them.
func ascending[T any](items []T, compare func(a, b T) int) bool {
	for i := 1; i < len(items); i++ {
		if compare(items[i-1], items[i]) >= 0 {
			return false
		}
	}
	return true
}

// nodeCursor steps through the elements of a node's listpack.
type nodeCursor struct {
	*decoder
	at int
}

func (c *nodeCursor) int() int64 {
	if c.skip(1); c.err != nil {
		return 0
	}
	n, ok := resp.ParseInt(c.texts.at(c.at - 1))
	c.require(ok, flawStream)
	return n
}

// count reads a number of fields.
func (c *nodeCursor) count() int {
	n := c.int()
	if c.require(n > 0 && n <= int64(c.texts.len()), flawStream); c.err != nil {
		return 0
	}
	return int(n)
}

// skip passes n elements, and returns where they start.
func (c *nodeCursor) skip(n int) int {
	c.at += n
	c.require(c.at <= c.texts.len(), flawStream)
	return c.at - n
}

func (d *decoder) streamNode(entries []streamEntry) []streamEntry {
	d.block = d.appendString(d.block[:0])
	d.require(len(d.block) == idSize, flawStream)
	nodeID := (&input{buffer: d.block}).rawID()
	c := nodeCursor{d, d.texts.len()}
	d.unpack(unpackListpack)

	c.skip(2) // the counts of live and deleted entries
	count := c.count()
	fields := c.skip(count + 1)
	for c.at < d.texts.len() && d.err == nil {
		flags := c.int()
		entry := streamEntry{id: dataset.StreamID{Ms: nodeID.Ms + uint64(c.int()), Seq: nodeID.Seq + uint64(c.int())}}
		if flags&entrySameFields != 0 {
			entry.count, entry.stride = count, 1
			entry.fields, entry.values = fields, c.skip(count)
			for i := 0; i < count && d.err == nil; i++ {
				d.spend(uint64(len(d.texts.at(fields + i)))) // the entry will have its own copy
			}
		} else {
			entry.count, entry.stride = c.count(), 2
			entry.fields = c.skip(2 * entry.count)
			entry.values = entry.fields + 1
		}
		if c.skip(1); flags&entryDeleted == 0 {
			entries = append(entries, entry)
		}
	}
	return entries
}

// entriesUpTo gives the count of entries read that the first format lacks, where
// Redis would: at either end of the stream. Elsewhere it is -1, for unknown.
func entriesUpTo(id dataset.StreamID, entries []streamEntry, lastID dataset.StreamID) int64 {
	switch {
	case len(entries) == 0 || id == lastID:
		return int64(len(entries))
	case id.Compare(entries[0].id) < 0:
		return 0
	case id == entries[0].id:
		return 1
	}
	return -1
}

func (d *decoder) group(kind byte, entries []streamEntry, lastID dataset.StreamID) dataset.Group {
	const unclaimed = -1
	group := dataset.Group{Name: d.appendString(nil), LastID: d.id()}
	if kind != typeStream1 {
		group.EntriesRead = int64(d.length())
	} else {
		group.EntriesRead = entriesUpTo(group.LastID, entries, lastID)
	}
	d.repeat(func() {
		group.Pending = append(group.Pending, dataset.Pending{
			ID: d.rawID(), DeliveryTime: d.signed(8), DeliveryCount: d.length(), Consumer: unclaimed,
		})
	})
	d.require(ascending(group.Pending, func(a, b dataset.Pending) int { return a.ID.Compare(b.ID) }), flawStream)

	d.repeat(func() {
		consumer := dataset.Consumer{Name: d.appendString(nil), SeenTime: d.signed(8)}
		if consumer.ActiveTime = consumer.SeenTime; kind == typeStream3 {
			consumer.ActiveTime = d.signed(8)
		}
		d.repeat(func() {
			i, found := slices.BinarySearchFunc(group.Pending, d.rawID(), func(p dataset.Pending, id dataset.StreamID) int {
				return p.ID.Compare(id)
			})
			if d.require(found && group.Pending[i].Consumer == unclaimed, flawStream); found {
				group.Pending[i].Consumer = len(group.Consumers)
			}
		})
		group.Consumers = append(group.Consumers, consumer)
	})
	d.require(ascending(group.Consumers, func(a, b dataset.Consumer) int { return bytes.Compare(a.Name, b.Name) }), flawStream)
	d.require(group.EntriesRead >= -1, flawStream)
	d.require(!slices.ContainsFunc(group.Pending, func(p dataset.Pending) bool { return p.Consumer == unclaimed }), flawStream)
	return group
}
