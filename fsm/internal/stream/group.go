package stream

import (
	"bytes"
	"iter"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/packed"
	"github.com/holdfast-kv/holdfast/fsm/internal/undo"
)

// Unknown stands for a count or a time that is not known, or has not come.
const Unknown = -1

// Group is a consumer group. It must not be written during one of its iterations.
type Group struct {
	Name string
	position
	// tracked is that of the stream, as of MutableGroup.
	tracked keyspace.Tracked

	// Records refer to a consumer by a serial number, which no client sees.
	consumers  packed.Sequence // serial, seen time, active time, name; by name
	names      packed.Sequence // serial, name
	pending    packed.Sequence // ID, serial, delivery time, delivery count
	held       packed.Sequence // serial, ID
	lastSerial uint64
	generation uint64
}

// Consumer is a copy of the state of one of a group's readers.
type Consumer struct {
	Name []byte
	// SeenTime is when it last asked for entries, and ActiveTime is when it last
	// got any, or Unknown.
	SeenTime, ActiveTime int64
	serial               uint64
}

// Pending is an entry that was delivered and has not been acknowledged.
type Pending struct {
	ID                          ID
	DeliveryTime, DeliveryCount int64
	serial                      uint64
}

func consumerOf(record []byte) Consumer {
	return Consumer{record[3*wordBytes:], int64(word(record, 1)), int64(word(record, 2)), word(record, 0)}
}

func pendingOf(record []byte) Pending {
	return Pending{leadingID(record), int64(word(record, 3)), int64(word(record, 4)), word(record, 2)}
}

func (g *Group) fork(generation uint64) *Group {
	twin := *g
	twin.consumers, twin.names = g.consumers.Fork(), g.names.Fork()
	twin.pending, twin.held = g.pending.Fork(), g.held.Fork()
	twin.generation = generation
	return &twin
}

func (g *Group) memoryUsage() int64 {
	return groupOverheadBytes + int64(len(g.Name)) + g.consumers.Size() + g.names.Size() + g.pending.Size() + g.held.Size()
}

// Size implements keyspace.Sizer.
func (g *Group) Size() int64 {
	const structBytes = 392
	return structBytes + int64(len(g.Name)) + g.consumers.HeapSize() + g.names.HeapSize() + g.pending.HeapSize() + g.held.HeapSize()
}

// write reports a write that is about to be made. Serials depend on history, so they are no part of it.
func (g *Group) write(verb keyspace.Verb, consumer []byte, numbers ...uint64) *undo.Log {
	w := g.tracked.Edit(g)
	w.Wrote(verb, uint64(len(numbers)), []byte(g.Name), consumer)
	w.Numbers(numbers...)
	return w.Log()
}

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.Len() }

// Consumers yields the consumers in order of name.
func (g *Group) Consumers() iter.Seq[Consumer] { return decoded(g.consumers.All(), consumerOf) }

// Consumer returns the consumer of the given name.
func (g *Group) Consumer(name []byte) (c Consumer, found bool) {
	_, c, found = g.findConsumer(name)
	return c, found
}

func (g *Group) findConsumer(name []byte) (i int, c Consumer, found bool) {
	i = g.consumers.Search(func(record []byte) bool { return bytes.Compare(consumerOf(record).Name, name) >= 0 })
	if i < g.consumers.Len() {
		if c = consumerOf(g.consumers.At(i)); bytes.Equal(c.Name, name) {
			return i, c, true
		}
	}
	return i, Consumer{}, false
}

// PutConsumer sets a consumer's times, after creating it if it is new.
func (g *Group) PutConsumer(name []byte, seenTime, activeTime int64) Consumer {
	var scratch [3 * wordBytes]byte
	log := g.write(keyspace.Put, name, uint64(seenTime), uint64(activeTime))
	i, c, found := g.findConsumer(name)
	if found {
		g.consumers.Edit(log).Delete(i, i+1)
	} else {
		g.lastSerial++
		c.serial = g.lastSerial
		g.names.Edit(log).Insert(g.names.Len(), appendWords(scratch[:0], c.serial), name)
	}
	g.consumers.Edit(log).Insert(i, appendWords(scratch[:0], c.serial, uint64(seenTime), uint64(activeTime)), name)
	return consumerOf(g.consumers.At(i))
}

// DeleteConsumer removes a consumer and its pending entries.
func (g *Group) DeleteConsumer(c Consumer) {
	log := g.write(keyspace.Remove, c.Name)
	from, to := g.heldBy(c, ID{})
	for record := range g.held.Range(from, to, false) {
		i := countBelow(&g.pending, leadingID(record[wordBytes:]))
		g.pending.Edit(log).Delete(i, i+1)
	}
	g.held.Edit(log).Delete(from, to)
	i, _, _ := g.findConsumer(c.Name)
	g.consumers.Edit(log).Delete(i, i+1)
	i = seek(&g.names, c.serial)
	g.names.Edit(log).Delete(i, i+1)
}

// PendingCount returns the number of pending entries.
func (g *Group) PendingCount() int { return g.pending.Len() }

// PendingAt returns the pending entry that has i before it.
func (g *Group) PendingAt(i int) Pending { return pendingOf(g.pending.At(i)) }

// Pending returns the pending entry with the given ID.
func (g *Group) Pending(id ID) (p Pending, found bool) {
	if _, record, found := findID(&g.pending, id); found {
		return pendingOf(record), true
	}
	return Pending{}, false
}

// PendingFrom yields the pending entries from an ID on.
func (g *Group) PendingFrom(low ID) iter.Seq[Pending] {
	return decoded(g.pending.Range(countBelow(&g.pending, low), g.pending.Len(), false), pendingOf)
}

// FirstPendingFrom returns the lowest pending ID that is at least id, or the zero ID.
func (g *Group) FirstPendingFrom(id ID) ID {
	if i := countBelow(&g.pending, id); i < g.PendingCount() {
		return g.PendingAt(i).ID
	}
	return ID{}
}

// FirstPendingAfter returns the lowest pending ID above id, or the zero ID.
func (g *Group) FirstPendingAfter(id ID) ID {
	if next, ok := id.Next(); ok {
		return g.FirstPendingFrom(next)
	}
	return ID{}
}

// HeldCount returns the number of entries pending with one consumer.
func (g *Group) HeldCount(c Consumer) int {
	from, to := g.heldBy(c, ID{})
	return to - from
}

// HeldFrom yields the entries pending with one consumer, from an ID on.
func (g *Group) HeldFrom(c Consumer, low ID) iter.Seq[Pending] {
	from, to := g.heldBy(c, low)
	return decoded(g.held.Range(from, to, false), func(record []byte) Pending {
		p, _ := g.Pending(leadingID(record[wordBytes:]))
		return p
	})
}

func (g *Group) heldBy(c Consumer, low ID) (from, to int) {
	return seek(&g.held, c.serial, low.Ms, low.Seq), seek(&g.held, c.serial+1)
}

// Holder returns the name of the consumer that an entry is pending with.
func (g *Group) Holder(p Pending) []byte { return g.names.At(seek(&g.names, p.serial))[wordBytes:] }

// Assign makes an entry pending with a consumer, and with no other.
func (g *Group) Assign(id ID, c Consumer, deliveryTime, deliveryCount int64) {
	log := g.write(keyspace.Put, c.Name, id.Ms, id.Seq, uint64(deliveryTime), uint64(deliveryCount))
	i, record, found := findID(&g.pending, id)
	if found {
		g.release(log, i, pendingOf(record))
	}
	var scratch [5 * wordBytes]byte
	g.pending.Edit(log).Insert(i, appendWords(scratch[:0], id.Ms, id.Seq, c.serial, uint64(deliveryTime), uint64(deliveryCount)), nil)
	key := appendWords(scratch[:0], c.serial, id.Ms, id.Seq)
	g.held.Edit(log).Insert(g.held.Seek(key), key, nil)
}

// Acknowledge forgets a pending entry, and reports whether it was pending.
func (g *Group) Acknowledge(id ID) bool {
	i, record, found := findID(&g.pending, id)
	if found {
		g.release(g.write(keyspace.Remove, nil, id.Ms, id.Seq), i, pendingOf(record))
	}
	return found
}

// release forgets p, the pending entry at position i.
func (g *Group) release(log *undo.Log, i int, p Pending) {
	g.pending.Edit(log).Delete(i, i+1)
	j := seek(&g.held, p.serial, p.ID.Ms, p.ID.Seq)
	g.held.Edit(log).Delete(j, j+1)
}

func seek(records *packed.Sequence, words ...uint64) int {
	return records.Seek(appendWords(make([]byte, 0, 3*wordBytes), words...))
}
