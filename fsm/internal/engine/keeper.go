package engine

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/resume"
)

// A keeper adds the replies of a stamped request to its session's record. They are state, so
// every node writes them, and must find the same ones too large.
type keeper struct {
	stamp  resume.Stamp
	record resume.Record
	// next is the index in the stamp of the next command.
	next int
	// room is the most bytes that the record's replies may take.
	room int
	// limit is the client's own limit on its replies, or 0 on another node.
	limit int
	// dropped says that the running command's reply will not be kept.
	dropped bool

	encoded []byte
	exceed  func(length int) (limit int)
}

// ApplyStamped is Apply for a request of a resumable session. Unless the session is at the
// stamp's epoch, and has yet to run these commands, each of them is refused.
func (e *Engine) ApplyStamped(s *Session, frames, stamp []byte) {
	k := &e.keeper
	if s.fenced = !k.begin(e, stamp); s.fenced {
		e.Apply(s, frames)
		return
	}
	ran := k.record.Ran
	s.keeper = k
	e.Apply(s, frames)
	if k.record.Ran > ran {
		k.encoded = k.record.Append(k.encoded[:0])
		e.registries[keptReplies].Set(string(k.stamp.Session[:]), string(k.encoded))
	}
}

// begin reports whether a request with this stamp may run.
func (k *keeper) begin(e *Engine, stamp []byte) bool {
	k.stamp.Parse(stamp)
	if row, found := e.resumable(k.stamp.Session); !found || row.epoch != k.stamp.Epoch {
		return false
	}
	rows := &e.registries[keptReplies]
	stored, _ := rows.Get(string(k.stamp.Session[:]))
	k.encoded = append(k.encoded[:0], stored...)
	last := resume.ParseRecord(k.encoded)
	if last.Batch < k.stamp.Batch { // a new batch acknowledges the one before
		last = resume.Record{Batch: k.stamp.Batch}
	}
	k.record = resume.Record{Batch: last.Batch, Ran: last.Ran, Replies: append(k.record.Replies[:0], last.Replies...)}
	k.next = 0
	k.room = min(resume.MaxReplyBytes, max(resume.OwnReplyBytes, resume.SharedReplyBytes-rows.valueBytes+len(stored)))
	if k.exceed == nil {
		k.exceed = func(int) int {
			k.dropped = true
			return k.limit
		}
	}
	return last.Batch == k.stamp.Batch &&
		!slices.ContainsFunc(k.stamp.Positions, func(position uint64) bool { return position != 0 && position <= last.Ran })
}

// run is runOne that keeps the reply. A command that blocks or is deferred has not run yet.
func (k *keeper) run(e *Engine, s *Session, args [][]byte) {
	var position uint64
	if k.next < len(k.stamp.Positions) {
		position = k.stamp.Positions[k.next]
	}
	if k.next++; position == 0 {
		e.runOne(s, args)
		return
	}
	reply, own := s.Reply, *s.Reply
	start, room := len(reply.Buf), k.room-len(k.record.Replies)
	k.limit, k.dropped = own.Limit, false
	reply.Discard, reply.Limit, reply.Extend = false, start+max(room, 1), k.exceed
	e.runOne(s, args)
	if !s.Blocked && s.Deferred.Route == Inline {
		if k.record.Ran = position; !k.dropped && len(reply.Buf)-start <= room {
			k.record.Keep(position, reply.Buf[start:])
		}
	}
	if reply.Discard, reply.Limit, reply.Extend = own.Discard, own.Limit, own.Extend; !s.Local {
		reply.Buf = reply.Buf[:start]
	}
}

// ReplyVaries says that the reply to the client's command may differ between nodes, so
// that no session keeps it. Every node must call it alike.
func (c *Call) ReplyVaries() {
	if k := c.session.keeper; k != nil {
		k.dropped = true
	}
}
