package commands

import (
	"cmp"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// A visit is what one command does to a group on behalf of one consumer.
//
// Such a command depends on the time, so its effects are the outcome, stated in
// commands that do not: XCLAIM for entries that became pending, XACK for those
// that were dropped, XGROUP SETID for the group's progress, and last the
// consumer's own times, in the form that dataset.ConsumerTimesID describes.
type visit struct {
	call     *engine.Call
	key      []byte
	stream   *stream.Stream
	group    *stream.Group
	consumer stream.Consumer
	// startID is the group's last ID before the visit.
	startID stream.ID

	// run holds the IDs assigned since the last XCLAIM effect, which all have one
	// delivery time and count.
	run               [][]byte
	runTime, runCount int64
}

// beginVisit creates the consumer if it is new. The group must exist, in a
// stream that may be written.
func beginVisit(c *engine.Call, key []byte, s *stream.Stream, group, consumer []byte) *visit {
	v := newVisit(c, key, s, group)
	if v.join(consumer, c.Now()) {
		c.Notify(key, engine.ClassStream, "xgroup-createconsumer")
	}
	v.consumer.SeenTime = c.Now()
	return v
}

func newVisit(c *engine.Call, key []byte, s *stream.Stream, group []byte) *visit {
	g := s.MutableGroup(group)
	return &visit{call: c, key: key, stream: s, group: g, startID: g.LastID()}
}

// join finds the visit's consumer, or creates it as seen at a time.
func (v *visit) join(name []byte, seenTime int64) (created bool) {
	var known bool
	if v.consumer, known = v.group.Consumer(name); !known {
		v.consumer = v.group.PutConsumer(name, seenTime, stream.Unknown)
		v.call.Propagate([]byte("XGROUP"), []byte("CREATECONSUMER"), v.key, []byte(v.group.Name), name)
	}
	return !known
}

// deliver hands the consumer the group's next entries.
func (v *visit) deliver(entries iter.Seq[stream.Entry], noAck bool) {
	for entry := range entries {
		if v.call.Stopped() {
			return
		}
		v.stream.Advance(v.group, entry.ID)
		if !noAck {
			v.take(entry.ID, v.call.Now(), 1)
		}
	}
}

// redeliver returns the consumer's pending entries from an ID on, at most limit of them
// if that is above 0, and as far as they fit. It counts a delivery of each that still exists.
func (v *visit) redeliver(low stream.ID, limit int64, room *replyRoom) (entries []stream.Entry) {
	var held []stream.Pending
	for p := range v.group.HeldFrom(v.consumer, low) {
		if held = append(held, p); int64(len(held)) == limit {
			break
		}
	}
	for _, p := range held {
		entry := v.stream.Get(p.ID)
		if !room.admit(entry) {
			break
		}
		if entries = append(entries, entry); !entry.Missing() {
			v.assign(p.ID, v.call.Now(), stream.Increment(p.DeliveryCount))
		}
	}
	return entries
}

// reclaimed is an entry that CLAIM took, with what its delivery was before.
type reclaimed struct {
	stream.Entry
	idle, deliveries int64
}

// reclaim takes entries that have been pending for minIdle, those idle longest first,
// within the same bounds as redeliver. It also returns how soon another will have been, or 0.
func (v *visit) reclaim(minIdle, limit int64, room *replyRoom) (taken []reclaimed, wait int64) {
	var due []stream.Pending
	for p := range v.group.PendingFrom(stream.ID{}) {
		switch left := minIdle - idleFor(v.call, p.DeliveryTime); {
		case left <= 0:
			due = append(due, p)
		case wait == 0 || left < wait:
			wait = left
		}
	}
	slices.SortStableFunc(due, func(a, b stream.Pending) int { return cmp.Compare(a.DeliveryTime, b.DeliveryTime) })
	for _, p := range due {
		entry := v.stream.Get(p.ID)
		if entry.Missing() {
			continue
		}
		if limit > 0 && int64(len(taken)) == limit || v.call.Stopped() || !room.admit(entry) {
			break
		}
		taken = append(taken, reclaimed{entry, idleFor(v.call, p.DeliveryTime), p.DeliveryCount})
		v.take(p.ID, v.call.Now(), stream.Increment(p.DeliveryCount))
	}
	return taken, wait
}

// take is assign for a delivery that makes the consumer active.
func (v *visit) take(id stream.ID, deliveryTime, deliveryCount int64) {
	v.assign(id, deliveryTime, deliveryCount)
	v.consumer.ActiveTime = v.call.Now()
}

func (v *visit) assign(id stream.ID, deliveryTime, deliveryCount int64) {
	if deliveryTime != v.runTime || deliveryCount != v.runCount || len(v.run) == maxIDsPerEffect {
		v.endRun()
	}
	v.group.Assign(id, v.consumer, deliveryTime, deliveryCount)
	v.run, v.runTime, v.runCount = append(v.run, streamIDArg(id)), deliveryTime, deliveryCount
}

// drop forgets a pending entry that the stream no longer has.
func (v *visit) drop(id stream.ID) {
	if v.group.Acknowledge(id) {
		v.call.Propagate([]byte("XACK"), v.key, []byte(v.group.Name), streamIDArg(id))
	}
}

func (v *visit) endRun() {
	if len(v.run) > 0 {
		v.propagateClaim(v.runTime, v.runCount, v.run...)
		v.run = v.run[:0]
	}
}

func (v *visit) propagateClaim(time, count int64, ids ...[]byte) {
	args := append(make([][]byte, 0, 16), []byte("XCLAIM"), v.key, []byte(v.group.Name), v.consumer.Name, []byte("0"))
	args = append(append(args, ids...), []byte("TIME"), engine.IntArg(time), []byte("RETRYCOUNT"), engine.IntArg(count))
	v.call.Propagate(append(args, []byte("FORCE"), []byte("JUSTID"))...)
}

func (v *visit) end() {
	v.endRun()
	if g := v.group; g.LastID() != v.startID {
		v.call.Propagate([]byte("XGROUP"), []byte("SETID"), v.key, []byte(g.Name), streamIDArg(g.LastID()),
			[]byte("ENTRIESREAD"), engine.IntArg(g.EntriesRead()))
	}
	v.group.PutConsumer(v.consumer.Name, v.consumer.SeenTime, v.consumer.ActiveTime)
	v.propagateClaim(v.consumer.SeenTime, v.consumer.ActiveTime, []byte(dataset.ConsumerTimesID))
	v.call.Dirty()
}
