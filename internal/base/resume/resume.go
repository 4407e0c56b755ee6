// Package resume holds what a client, its node and the state machine share about resumable
// sessions. docs/sessions.md describes the protocol.
//
// A session outlives its connection. Its writes reach the log with a Stamp, and the state
// machine keeps their replies in a Record. To resume is to commit a higher epoch, which
// fences the old connection, so the Record that comes back is final: what it lacks never runs.
package resume

import (
	"encoding/binary"
	"encoding/hex"
	"iter"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// These decide the state machine's results, so they are part of the level.
const (
	// MaxSessions bounds the sessions of a cluster.
	MaxSessions = 1 << 16
	// MaxBatchCommands bounds a batch.
	MaxBatchCommands = 1 << 16

	// MaxReplyBytes bounds the replies that one session keeps. Each session may keep
	// OwnReplyBytes, and more only while all together keep less than SharedReplyBytes.
	MaxReplyBytes    = 1 << 20
	OwnReplyBytes    = 1 << 10
	SharedReplyBytes = 128 << 20

	// Tick is the unit of a session's age. However far the log's time jumps, that is one tick.
	Tick = time.Minute
	// LifeTicks is how long a session lasts after it was opened, resumed or renewed.
	LifeTicks = 10
)

// RenewalInterval is how often a node renews the sessions of its connections.
const RenewalInterval = 2 * Tick

// Replies about sessions.
const (
	ErrNoSession command.Error = "NOSESSION the session has ended, or has moved to another connection; the command was not applied"
	ErrTooMany   command.Error = "ERR max number of sessions reached"
	ErrReplyLost command.Error = "UNCERTAIN the session did not keep this command's reply; it may or may not be applied"
	// ErrUnblocked answers a blocked command that has done nothing.
	ErrUnblocked command.Error = "UNBLOCKED this node is shutting down"
)

// Unavailable reports whether an error reply is about the node that gave it, so that
// another node, or a later try, may do better.
func Unavailable(reply string) bool {
	code, _, _ := strings.Cut(reply, " ")
	return code == "CLUSTERDOWN" || code == "UNCERTAIN" || code == "LOADING" || reply == string(ErrUnblocked)
}

// An ID names a session. It is random.
type ID [16]byte

// ParseID reads what String writes.
func ParseID(text []byte) (id ID, ok bool) {
	if len(text) != hex.EncodedLen(len(id)) {
		return id, false
	}
	_, err := hex.Decode(id[:], text)
	return id, err == nil
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// A Stamp says which commands of which session a request holds. The zero value is none.
type Stamp struct {
	Session ID
	// Epoch is 1 on the connection that opened the session, and higher on each later one.
	Epoch uint64
	// Batch counts from 1.
	Batch uint64
	// Positions has, for each command or transaction of the request, its place in the batch,
	// from 1. One that is no part of the batch has 0, or lies past the end of Positions.
	Positions []uint64
}

// Of returns the stamp of a request that has only the i-th command.
func (s *Stamp) Of(i int) Stamp {
	if i >= len(s.Positions) {
		return Stamp{}
	}
	return Stamp{Session: s.Session, Epoch: s.Epoch, Batch: s.Batch, Positions: []uint64{s.Positions[i]}}
}

// Append encodes the stamp as its ID, then its other fields as uvarints.
func (s *Stamp) Append(dst []byte) []byte {
	dst = binary.AppendUvarint(binary.AppendUvarint(append(dst, s.Session[:]...), s.Epoch), s.Batch)
	for _, position := range s.Positions {
		dst = binary.AppendUvarint(dst, position)
	}
	return dst
}

// Parse decodes a stamp into s, and reuses its storage. What is malformed reads as 0.
func (s *Stamp) Parse(encoded []byte) {
	encoded = encoded[copy(s.Session[:], encoded):]
	s.Epoch, encoded = cutNumber(encoded)
	s.Batch, encoded = cutNumber(encoded)
	for s.Positions = s.Positions[:0]; len(encoded) > 0; {
		var position uint64
		position, encoded = cutNumber(encoded)
		s.Positions = append(s.Positions, position)
	}
}

// A Record is what has run of a session's latest batch. It is encoded in uvarints:
//
//	batch | ran | (position | length | reply)…
type Record struct {
	Batch uint64
	// Ran is the highest position that has run. No lower one will.
	Ran uint64
	// Replies is in order of position. It lacks those that were too large.
	Replies []byte
}

// ParseRecord borrows encoded. Nothing at all is the record of a session with no batch.
func ParseRecord(encoded []byte) (r Record) {
	r.Batch, encoded = cutNumber(encoded)
	r.Ran, r.Replies = cutNumber(encoded)
	return r
}

// Append encodes the record.
func (r *Record) Append(dst []byte) []byte {
	return append(binary.AppendUvarint(binary.AppendUvarint(dst, r.Batch), r.Ran), r.Replies...)
}

// Keep adds a reply.
func (r *Record) Keep(position uint64, reply []byte) {
	r.Replies = append(binary.AppendUvarint(binary.AppendUvarint(r.Replies, position), uint64(len(reply))), reply...)
}

// All yields the replies with their positions.
func (r *Record) All() iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		for rest := r.Replies; len(rest) > 0; {
			var position, length uint64
			position, rest = cutNumber(rest)
			length, rest = cutNumber(rest)
			if length > uint64(len(rest)) || !yield(position, rest[:length]) {
				return
			}
			rest = rest[length:]
		}
	}
}

func cutNumber(encoded []byte) (n uint64, rest []byte) {
	n, size := binary.Uvarint(encoded)
	if size <= 0 {
		return 0, nil
	}
	return n, encoded[size:]
}
