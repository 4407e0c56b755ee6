package guard

import (
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/logstore"
)

// receiver is a real Raft on a real log, to which the test plays the leader.
type receiver struct {
	raft.MockFSM
	*raft.InmemTransport
	t         *testing.T
	raft      *raft.Raft
	log       *logstore.Store
	snapshots *raft.InmemSnapshotStore
	guard     *Inbound
	rpcs      chan raft.RPC
	base      atomic.Pointer[logstore.Mark]
	restores  atomic.Int32
}

func newFollower(t *testing.T) *receiver {
	f := &receiver{t: t, rpcs: make(chan raft.RPC, 8), snapshots: raft.NewInmemSnapshotStore()}
	f.base.Store(&logstore.Mark{})
	_, f.InmemTransport = raft.NewInmemTransport("follower")
	var err error
	if f.log, err = logstore.Open(logstore.Options{Dir: t.TempDir(), Fatal: func(err error) { t.Error(err) }}); err != nil {
		t.Fatal(err)
	}
	config := raft.DefaultConfig()
	config.LocalID, config.Logger = "follower", hclog.NewNullLogger()
	if f.raft, err = raft.NewRaft(config, f, f.log, f.log, f.snapshots, f); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = f.raft.Shutdown().Error()
		f.log.Close()
	})
	f.guard = &Inbound{Inject: func(rpc raft.RPC) bool { f.rpcs <- rpc; return true }}
	f.guard.Attach(t.Context(), f.raft, f.log, func() (uint64, uint64) { return f.base.Load().Index, f.base.Load().Term })
	return f
}

func (f *receiver) Consumer() <-chan raft.RPC { return f.rpcs }

func (f *receiver) Restore(io.ReadCloser) error {
	list, err := f.snapshots.List()
	f.restores.Add(1)
	f.setBase(list[0].Index, list[0].Term)
	return err
}

func (f *receiver) setBase(index, term uint64) {
	f.base.Store(&logstore.Mark{Index: index, Term: term})
	f.log.SetBase(*f.base.Load())
}

var header = raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("leader"), Addr: []byte("leader")}

func (f *receiver) send(rpc raft.RPC) raft.RPCResponse {
	f.t.Helper()
	answer := make(chan raft.RPCResponse, 1)
	rpc.RespChan = answer
	f.guard.Filter(rpc, func(rpc raft.RPC) { f.rpcs <- rpc })
	response := <-answer
	if response.Error != nil {
		f.t.Fatal(response.Error)
	}
	return response
}

// mustAppend sends the entries after prev up to last, all of the leader's term.
func (f *receiver) mustAppend(term uint64, prev logstore.Mark, last, commit uint64) {
	f.t.Helper()
	req := &raft.AppendEntriesRequest{RPCHeader: header, Term: term, PrevLogEntry: prev.Index, PrevLogTerm: prev.Term, LeaderCommitIndex: commit}
	for index := prev.Index + 1; index <= last; index++ {
		req.Entries = append(req.Entries, &raft.Log{Index: index, Term: term, Data: []byte("x")})
	}
	if !f.send(raft.RPC{Command: req}).Response.(*raft.AppendEntriesResponse).Success {
		f.t.Fatalf("entries %d to %d of term %d were refused", prev.Index+1, last, term)
	}
}

func (f *receiver) mustInstall(term uint64, at logstore.Mark) {
	f.t.Helper()
	req := &raft.InstallSnapshotRequest{
		RPCHeader: header, SnapshotVersion: raft.SnapshotVersionMax, Term: term,
		LastLogIndex: at.Index, LastLogTerm: at.Term, Configuration: raft.EncodeConfiguration(raft.Configuration{}), Size: 1,
	}
	if !f.send(raft.RPC{Command: req, Reader: strings.NewReader("x")}).Response.(*raft.InstallSnapshotResponse).Success {
		f.t.Fatal("the snapshot was refused")
	}
}

func (f *receiver) awaitCommit(index uint64) {
	f.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); f.raft.CommitIndex() != index; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			f.t.Fatalf("the commit index is %d, want %d", f.raft.CommitIndex(), index)
		}
	}
}

func mark(index, term uint64) logstore.Mark { return logstore.Mark{Index: index, Term: term} }

func TestStaleTailIsNeverCommitted(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(1, mark(0, 0), 5, 2)
	// The new leader has other entries at 3 to 5, and has committed them.
	f.mustAppend(2, mark(2, 1), 2, 5)
	if got := f.raft.CommitIndex(); got != 2 {
		t.Fatalf("committed %d, though only 2 entries are known to match", got)
	}
}

func TestCommitNoticeAppliesOnlyMatchedEntriesOfItsTerm(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(1, mark(0, 0), 3, 0)
	f.guard.Committed(1, 2)
	f.awaitCommit(2)

	f.guard.Committed(2, 4) // from a leader that has not yet checked entry 3
	f.mustAppend(2, mark(2, 1), 2, 0)
	f.awaitCommit(2)
	f.mustAppend(2, mark(2, 1), 5, 0)
	f.awaitCommit(4)
}

func TestHeartbeatIsAnsweredWhileRaftIsBusy(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(1, mark(0, 0), 1, 0)
	var queued atomic.Int32
	f.guard.Inject = func(raft.RPC) bool { queued.Add(1); return true } // and never handled
	for range 10 {
		f.mustAppend(1, mark(0, 0), 0, 0)
	}
	if got := queued.Load(); got != 1 {
		t.Fatalf("%d heartbeats wait for Raft, want 1", got)
	}
}

func TestHeartbeatOfANewTermGoesThroughRaft(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(7, mark(0, 0), 0, 0)
	if got := f.raft.CurrentTerm(); got != 7 {
		t.Fatalf("acknowledged term 7 while in term %d", got)
	}
}

func TestEntriesWithinTheBaseAreTakenAsMatching(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(1, mark(0, 0), 10, 10)
	f.setBase(8, 1)
	if err := f.log.Compact(0, 0); err != nil {
		t.Fatal(err)
	}
	f.mustAppend(1, mark(2, 1), 4, 10)
	f.mustAppend(1, mark(4, 1), 12, 12)
	f.awaitCommit(12)
}

func TestSnapshotThatBringsNothingIsNotInstalled(t *testing.T) {
	f := newFollower(t)
	f.mustAppend(1, mark(0, 0), 10, 9)
	f.setBase(5, 1)
	f.mustInstall(1, mark(3, 1))
	f.mustInstall(1, mark(7, 1))
	if got := f.restores.Load(); got != 0 {
		t.Fatalf("went back to an older state %d times", got)
	}
}

func TestInstallOverAStaleTailEnds(t *testing.T) {
	for _, tail := range []uint64{5, 10, 15} {
		f := newFollower(t)
		f.mustAppend(1, mark(0, 0), tail, 1)
		f.mustInstall(2, mark(10, 2))
		f.mustAppend(2, mark(10, 2), 12, 12)
		f.awaitCommit(12)
		if got := f.restores.Load(); got != 1 {
			t.Fatalf("with a tail to %d: %d installs", tail, got)
		}
	}
}
