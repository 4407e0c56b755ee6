package wire

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

// On a Raft stream the dialer sends a request and waits for its response. Each
// is one frame:
//
//	int   the sender's wall clock, Unix microseconds
//	uint  kind
//	uint  Raft's protocol version (not in kinds 11 and 12)
//
// and then, by kind (uint unless marked):
//
//	 1 AppendEntries    term, previous index, previous term, commit index, count, and
//	                    for each entry: index, term, type, bytes data, bytes extensions,
//	                    int time appended (Unix nanoseconds, 0 for none)
//	 2   response       term, last index, bool success, bool no back-off
//	 3 RequestVote      term, last index, last term, bool leadership transfer
//	 4   response       term, bool granted
//	 5 RequestPreVote   term, last index, last term
//	 6   response       term, bool granted
//	 7 InstallSnapshot  snapshot version, term, last index, last term,
//	                    configuration index, size, bytes configuration
//	 8   response       term, bool success
//	 9 TimeoutNow
//	10   response
//	11 Failure          bytes text; in place of any response
//	12 Working          any number of them may precede response 8
//
// A snapshot's data follows its request as bare frames, size bytes in all. No
// message names its sender: the handshake did, and nobody can speak for another.
const (
	kindAppend = iota + 1
	kindAppendResponse
	kindVote
	kindVoteResponse
	kindPreVote
	kindPreVoteResponse
	kindSnapshot
	kindSnapshotResponse
	kindTimeoutNow
	kindTimeoutNowResponse
	kindFailure
	kindWorking
)

// maxEntries is the most entries in one request, and the largest
// MaxAppendEntries that Raft accepts. A decoded entry is far larger than an
// empty encoded one, so the frame's size alone is a poor bound.
const maxEntries = 1024

// A Message is a pointer to one of Raft's requests or responses, a Failure or Working.
type Message any

// Failure is the error with which the peer's Raft answered.
type Failure string

func (f Failure) Error() string { return string(f) }

// Working says that the receiver of a snapshot is still at it.
type Working struct{}

// AppendMessage appends m, stamped with the sender's clock.
func AppendMessage(dst []byte, now time.Time, m Message) ([]byte, error) {
	dst = binary.AppendVarint(dst, now.UnixMicro())
	begin := func(kind uint64, h raft.RPCHeader, fields ...uint64) []byte {
		return appendUints(appendUints(dst, kind, uint64(h.ProtocolVersion)), fields...)
	}
	switch m := m.(type) {
	case *raft.AppendEntriesRequest:
		return appendEntries(begin(kindAppend, m.RPCHeader, m.Term, m.PrevLogEntry, m.PrevLogTerm, m.LeaderCommitIndex), m.Entries), nil
	case *raft.AppendEntriesResponse:
		return appendBool(appendBool(begin(kindAppendResponse, m.RPCHeader, m.Term, m.LastLog), m.Success), m.NoRetryBackoff), nil
	case *raft.RequestVoteRequest:
		return appendBool(begin(kindVote, m.RPCHeader, m.Term, m.LastLogIndex, m.LastLogTerm), m.LeadershipTransfer), nil
	case *raft.RequestVoteResponse:
		return appendBool(begin(kindVoteResponse, m.RPCHeader, m.Term), m.Granted), nil
	case *raft.RequestPreVoteRequest:
		return begin(kindPreVote, m.RPCHeader, m.Term, m.LastLogIndex, m.LastLogTerm), nil
	case *raft.RequestPreVoteResponse:
		return appendBool(begin(kindPreVoteResponse, m.RPCHeader, m.Term), m.Granted), nil
	case *raft.InstallSnapshotRequest:
		return appendBytes(begin(kindSnapshot, m.RPCHeader, uint64(m.SnapshotVersion), m.Term,
			m.LastLogIndex, m.LastLogTerm, m.ConfigurationIndex, uint64(m.Size)), m.Configuration), nil
	case *raft.InstallSnapshotResponse:
		return appendBool(begin(kindSnapshotResponse, m.RPCHeader, m.Term), m.Success), nil
	case *raft.TimeoutNowRequest:
		return begin(kindTimeoutNow, m.RPCHeader), nil
	case *raft.TimeoutNowResponse:
		return begin(kindTimeoutNowResponse, m.RPCHeader), nil
	case Failure:
		return appendBytes(appendUints(dst, kindFailure), string(m)), nil
	case Working:
		return appendUints(dst, kindWorking), nil
	}
	return nil, fmt.Errorf("%T is not a Raft message", m)
}

func appendEntries(dst []byte, entries []*raft.Log) []byte {
	// Growing entry by entry would copy a long run of them five times over.
	const mostOverhead = 6 * binary.MaxVarintLen64
	size := binary.MaxVarintLen64
	for _, e := range entries {
		size += mostOverhead + len(e.Data) + len(e.Extensions)
	}
	if size > cap(dst)-len(dst) {
		dst = append(make([]byte, 0, len(dst)+size), dst...)
	}
	dst = appendUints(dst, uint64(len(entries)))
	for _, e := range entries {
		dst = appendUints(dst, e.Index, e.Term, uint64(e.Type))
		dst = appendBytes(dst, e.Data, e.Extensions)
		var appended int64
		if !e.AppendedAt.IsZero() {
			appended = e.AppendedAt.UnixNano()
		}
		dst = binary.AppendVarint(dst, appended)
	}
	return dst
}

// ParseMessage decodes a frame from the node sender, and returns that node's
// clock too. The message keeps parts of both arguments.
func ParseMessage(frame, sender []byte) (Message, time.Time, error) {
	r := reader{rest: frame}
	sent := time.UnixMicro(r.int())
	m := r.message(sender)
	if err := r.end(); err != nil {
		return nil, time.Time{}, err
	}
	return m, sent, nil
}

func (r *reader) message(sender []byte) Message {
	kind := r.uint()
	switch kind {
	case kindFailure:
		return Failure(r.string())
	case kindWorking:
		return Working{}
	}
	h := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersion(r.uint8()), ID: sender, Addr: sender}
	switch kind {
	case kindAppend:
		return &raft.AppendEntriesRequest{RPCHeader: h, Term: r.uint(),
			PrevLogEntry: r.uint(), PrevLogTerm: r.uint(), LeaderCommitIndex: r.uint(), Entries: r.entries()}
	case kindAppendResponse:
		return &raft.AppendEntriesResponse{RPCHeader: h, Term: r.uint(), LastLog: r.uint(), Success: r.bool(), NoRetryBackoff: r.bool()}
	case kindVote:
		return &raft.RequestVoteRequest{RPCHeader: h, Term: r.uint(),
			LastLogIndex: r.uint(), LastLogTerm: r.uint(), LeadershipTransfer: r.bool()}
	case kindVoteResponse:
		return &raft.RequestVoteResponse{RPCHeader: h, Term: r.uint(), Granted: r.bool()}
	case kindPreVote:
		return &raft.RequestPreVoteRequest{RPCHeader: h, Term: r.uint(), LastLogIndex: r.uint(), LastLogTerm: r.uint()}
	case kindPreVoteResponse:
		return &raft.RequestPreVoteResponse{RPCHeader: h, Term: r.uint(), Granted: r.bool()}
	case kindSnapshot:
		return &raft.InstallSnapshotRequest{RPCHeader: h, SnapshotVersion: raft.SnapshotVersion(r.uint8()),
			Term: r.uint(), LastLogIndex: r.uint(), LastLogTerm: r.uint(), ConfigurationIndex: r.uint(),
			Size: int64(r.uintUpTo(math.MaxInt64)), Configuration: r.bytes()}
	case kindSnapshotResponse:
		return &raft.InstallSnapshotResponse{RPCHeader: h, Term: r.uint(), Success: r.bool()}
	case kindTimeoutNow:
		return &raft.TimeoutNowRequest{RPCHeader: h}
	case kindTimeoutNowResponse:
		return &raft.TimeoutNowResponse{RPCHeader: h}
	}
	r.fail()
	return nil
}

func (r *reader) entries() []*raft.Log {
	count := r.uintUpTo(uint64(min(maxEntries, len(r.rest))))
	if count == 0 {
		return nil
	}
	logs, entries := make([]raft.Log, count), make([]*raft.Log, count)
	for i := range logs {
		logs[i] = raft.Log{Index: r.uint(), Term: r.uint(), Type: raft.LogType(r.uint8()), Data: r.bytes(), Extensions: r.bytes()}
		if appended := r.int(); appended != 0 {
			logs[i].AppendedAt = time.Unix(0, appended)
		}
		entries[i] = &logs[i]
	}
	return entries
}
