package rdb

import (
	"bytes"
	"encoding/binary"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// A stream's node ends at either of Redis's default limits.
const (
	nodeEntries = 100
	nodeBytes   = 4096
)

// auxActivity names a field that comes just before a stream. It holds each consumer's
// active time, for which version 10 has no room, as varints.
const auxActivity = "holdfast-active-times"

// nodeSplitter decides where nodes start, from the entries alone, so that they can be
// counted before they are built.
type nodeSplitter struct{ entries, bytes int }

func (s *nodeSplitter) starts(pairs [][]byte) bool {
	size := 0
	for _, text := range pairs {
		size += len(text)
	}
	if s.entries == nodeEntries || s.bytes+size > nodeBytes {
		*s = nodeSplitter{}
	}
	s.entries, s.bytes = s.entries+1, s.bytes+size
	return s.entries == 1
}

// streamNode builds a node, laid out as decode_stream.go says.
type streamNode struct {
	id      dataset.StreamID
	fields  texts
	entries listpack
	count   int
}

func (n *streamNode) add(id dataset.StreamID, pairs [][]byte) {
	if n.count == 0 {
		n.id = id
		for i := 0; i < len(pairs); i += 2 {
			n.fields.add(pairs[i])
		}
	}
	same := len(pairs) == 2*n.fields.len()
	for i := 0; same && i < n.fields.len(); i++ {
		same = bytes.Equal(pairs[2*i], n.fields.at(i))
	}
	var flags int64
	if same {
		flags = entrySameFields
	}

	before := n.entries.count
	n.entries.int(flags)
	n.entries.int(int64(id.Ms - n.id.Ms))
	n.entries.int(int64(id.Seq - n.id.Seq))
	if !same {
		n.entries.int(int64(len(pairs) / 2))
	}
	for i, text := range pairs {
		if !same || i%2 == 1 {
			n.entries.string(text)
		}
	}
	n.entries.int(int64(n.entries.count - before))
	n.count++
}

// flush writes the node, if it has entries, and empties it.
func (n *streamNode) flush(e *encoder) {
	if n.count == 0 {
		return
	}
	var whole listpack
	whole.int(int64(n.count))
	whole.int(0) // deleted
	whole.int(int64(n.fields.len()))
	for field := range n.fields.all {
		whole.string(field)
	}
	whole.int(0)
	whole.elements, whole.count = append(whole.elements, n.entries.elements...), whole.count+n.entries.count

	e.count(idSize)
	e.rawID(n.id)
	e.buffer = whole.appendTo(e.buffer)
	e.spill(bufferSize)
	n.fields.reset()
	n.entries.reset()
	n.count = 0
}

func (e *encoder) id(id dataset.StreamID) {
	e.length(id.Ms)
	e.length(id.Seq)
}

func (e *encoder) rawID(id dataset.StreamID) {
	e.buffer = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(e.buffer, id.Ms), id.Seq)
}

func (e *encoder) stream(stream dataset.Stream) {
	var split nodeSplitter
	var firstID dataset.StreamID
	nodes, entries := 0, 0
	for id, pairs := range stream.Entries {
		if entries++; entries == 1 {
			firstID = id
		}
		if split.starts(pairs) {
			nodes++
		}
	}
	e.count(nodes)

	var node streamNode
	split = nodeSplitter{}
	for id, pairs := range stream.Entries {
		if split.starts(pairs) {
			node.flush(e)
		}
		if node.add(id, pairs); e.err != nil {
			return
		}
	}
	node.flush(e)

	e.count(entries)
	e.id(stream.LastID)
	e.id(firstID)
	e.id(stream.MaxDeletedID)
	e.length(stream.EntriesAdded)
	e.count(len(stream.Groups))
	for _, group := range stream.Groups {
		e.group(group)
	}
}

func (e *encoder) group(group dataset.Group) {
	e.string(group.Name)
	e.id(group.LastID)
	e.length(uint64(group.EntriesRead))
	e.count(len(group.Pending))
	held := make([][]dataset.StreamID, len(group.Consumers))
	for _, pending := range group.Pending {
		e.rawID(pending.ID)
		e.little64(uint64(pending.DeliveryTime))
		e.length(pending.DeliveryCount)
		e.spill(bufferSize)
		held[pending.Consumer] = append(held[pending.Consumer], pending.ID)
	}
	e.count(len(group.Consumers))
	for i, consumer := range group.Consumers {
		e.string(consumer.Name)
		e.little64(uint64(consumer.SeenTime))
		e.count(len(held[i]))
		for _, id := range held[i] {
			e.rawID(id)
			e.spill(bufferSize)
		}
	}
}

// activityOf returns the value of auxActivity, which is empty if there is no consumer.
func activityOf(stream dataset.Stream) (times []byte) {
	for _, group := range stream.Groups {
		for _, consumer := range group.Consumers {
			times = binary.AppendVarint(times, consumer.ActiveTime)
		}
	}
	return times
}

func restoreActivity(stream dataset.Stream, times []byte) (ok bool) {
	for _, group := range stream.Groups {
		for i := range group.Consumers {
			time, size := binary.Varint(times)
			if size <= 0 {
				return false
			}
			group.Consumers[i].ActiveTime, times = time, times[size:]
		}
	}
	return len(times) == 0
}
