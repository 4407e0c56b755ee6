package rdb

import (
	"math"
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

// streamExtent sums up the entries that have been read.
type streamExtent struct {
	count       uint64
	first, last dataset.StreamID
	unordered   bool
}

func (e *streamExtent) add(id dataset.StreamID) {
	if e.count++; e.count == 1 {
		e.first = id
	}
	e.last, e.unordered = id, e.unordered || id.Compare(e.last) <= 0
}

// stream goes by the entries wherever the stored counters disagree with them. Redis does
// not check those as it loads, and some of its releases have saved them wrong.
func (d *decoder) stream(kind byte) dataset.Value {
	var extent streamExtent
	d.items(func() dataset.Value { return d.streamOfEntries() }, func() { d.streamNode(&extent) })
	stream := d.streamOfEntries()
	stream.EntriesAdded, stream.LastID = d.length(), d.id()
	d.expect(stream.EntriesAdded == extent.count, flawStream)
	if kind >= typeStream2 {
		d.id() // the first entry's
		stream.MaxDeletedID, stream.EntriesAdded = d.id(), d.length()
	}
	d.accept(!extent.unordered, "a stream's entries are out of order")
	added := min(max(stream.EntriesAdded, extent.count), math.MaxInt64)
	lastID := slices.MaxFunc([]dataset.StreamID{stream.LastID, stream.MaxDeletedID, extent.last}, dataset.StreamID.Compare)
	d.expect(added == stream.EntriesAdded && lastID == stream.LastID, flawStream)
	stream.EntriesAdded, stream.LastID = added, lastID

	estimate := func(id dataset.StreamID) int64 { return extent.entriesUpTo(id, lastID, added) }
	d.repeat(func() { stream.Groups = append(stream.Groups, d.group(kind, estimate)) })
	order(d, stream.Groups, compareGroups)
	if kind >= typeStream4 {
		d.producers()
	}
	return stream
}

// streamOfEntries returns the entries that the decoder holds, as a stream with nothing else.
func (d *decoder) streamOfEntries() dataset.Stream {
	return dataset.Stream{Len: len(d.entries), Entries: func(yield func(dataset.StreamID, [][]byte) bool) {
		var pairs [][]byte
		for _, entry := range d.entries {
			pairs = pairs[:0]
			for i := range entry.count {
				pairs = append(pairs, d.texts.at(entry.fields+i*entry.stride), d.texts.at(entry.values+i*entry.stride))
			}
			if !yield(entry.id, pairs) {
				return
			}
		}
	}}
}

// producers reads past what XADD's IDMP options remember in Redis 8.6:
//
//	duration | limit | count | (producer | count | (token | ID)…)… | added | repeated
func (d *decoder) producers() {
	_, _ = d.length(), d.length()
	d.repeat(func() { d.pass(); d.repeat(func() { d.pass(); d.id() }) })
	_, _ = d.length(), d.length()
}

// entriesUpTo counts the entries ever added up to an ID, where Redis would: at either
// end of the stream. Elsewhere it is -1, for unknown.
func (e *streamExtent) entriesUpTo(id, lastID dataset.StreamID, added uint64) int64 {
	switch {
	case e.count == 0 || id == lastID:
		return int64(added)
	case id.Compare(e.first) < 0:
		return int64(added - e.count)
	case id == e.first:
		return int64(added-e.count) + 1
	}
	return -1
}

// nodeCursor steps through the elements of a node's listpack.
type nodeCursor struct {
	*decoder
	at int
}

func (c *nodeCursor) int() int64 {
	if c.skip(1); c.declined() {
		return 0
	}
	n, ok := resp.ParseInt(c.texts.at(c.at - 1))
	c.accept(ok, flawStream)
	return n
}

// count reads a number of fields.
func (c *nodeCursor) count() int {
	n := c.int()
	if c.accept(n > 0 && n <= int64(c.texts.len()), flawStream); c.declined() {
		return 0
	}
	return int(n)
}

// skip passes n elements, and returns where they start.
func (c *nodeCursor) skip(n int) int {
	c.at += n
	c.accept(c.at <= c.texts.len(), flawStream)
	return c.at - n
}

func (d *decoder) streamNode(extent *streamExtent) {
	d.block = d.appendString(d.block[:0])
	d.accept(len(d.block) == idSize, flawStream)
	nodeID := (&input{buffer: d.block}).rawID()
	c := nodeCursor{d, d.texts.len()}
	d.unpack(unpackListpack)

	c.skip(2) // the counts of live and deleted entries
	count := c.count()
	fields := c.skip(count + 1)
	for c.at < d.texts.len() && !d.declined() {
		flags := c.int()
		entry := streamEntry{id: dataset.StreamID{Ms: nodeID.Ms + uint64(c.int()), Seq: nodeID.Seq + uint64(c.int())}}
		if flags&entrySameFields != 0 {
			entry.count, entry.stride = count, 1
			entry.fields, entry.values = fields, c.skip(count)
			for i := 0; i < count && !d.declined(); i++ {
				d.spend(uint64(len(d.texts.at(fields + i)))) // the entry will have its own copy
			}
		} else {
			entry.count, entry.stride = c.count(), 2
			entry.fields = c.skip(2 * entry.count)
			entry.values = entry.fields + 1
		}
		if c.skip(1); flags&entryDeleted == 0 {
			d.entries = append(d.entries, entry)
			extent.add(entry.id)
		}
	}
}
