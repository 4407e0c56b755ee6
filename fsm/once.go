package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/resp"
)

// A request that runs once has a batch to itself, and holds one command or transaction.
// Its origin sends it with an empty transcript, and the leader fills that in. The functions
// here take such a batch as AppendBatch has encoded it.

// NeedsRehearsal reports whether a batch must go through Rehearse before it is proposed.
func NeedsRehearsal(batch []byte) bool {
	requests := decoder{rest: (&decoder{rest: batch}).batch().Requests}
	r := requests.request()
	return !requests.malformed && r.flags&flagOnce != 0 && len(r.transcript) == 0
}

// Admits reports whether a batch would apply now.
func (m *Machine) Admits(batch []byte) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.isDue((&decoder{rest: batch}).batch())
}

// Rehearse runs a batch's request on a fork, without the lock, and appends the batch with its
// transcript. That must be the first of an entry with this time and seed. Unless the request
// was stopped, it applies only if no other entry has come since the call.
func (m *Machine) Rehearse(dst, batch []byte, time int64, seed uint64, run *supervise.Run) []byte {
	m.mu.Lock()
	fork := &Machine{engine: m.engine.Fork()}
	m.mu.Unlock()
	defer fork.engine.Release()

	b, base := (&decoder{rest: batch}).batch(), fork.engine.Position()
	fork.engine.Begin(base.Index+1, base.Term, time)
	fork.engine.Seed(seed)
	fork.admit(b)
	r := (&decoder{rest: b.Requests}).request()
	session := r.session(b.Origin.Node)
	session.Run, session.Reply = run, &resp.Writer{Protocol: r.protocol()}
	return appendTranscribed(dst, b, fork.engine.Record(&session, r.commands, base.Index))
}

// AppendStopped appends a batch whose request does nothing, and is answered with an error.
// It applies in any entry, and so uses up its number.
func AppendStopped(dst, batch []byte, reason error) []byte {
	return appendTranscribed(dst, (&decoder{rest: batch}).batch(), engine.StoppedTranscript(reason))
}

func appendTranscribed(dst []byte, b Batch, transcript []byte) []byte {
	request := b.Requests[:len(b.Requests)-1] // less the empty transcript's length
	request = appendNumbers(request[:len(request):len(request)], uint64(len(transcript)))
	dst = appendNumbers(appendBytes(dst, b.Origin.Node), b.Origin.Start, b.Seq, b.Floor, uint64(len(request)+len(transcript)))
	return bulk.Append(bulk.Append(dst, request), transcript)
}

// misplaced reports whether a batch runs once, and lacks a transcript for the state at
// index. Such a batch is passed over, and keeps its number.
func misplaced(b Batch, index uint64) bool {
	r := (&decoder{rest: b.Requests}).request()
	return r.flags&flagOnce != 0 && !engine.ParseTranscript(r.transcript).Follows(index)
}
