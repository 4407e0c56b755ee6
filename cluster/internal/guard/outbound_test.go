package guard

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"
)

// leader stands for everything around an Outbound.
type leader struct {
	Transport
	Log
	raft.ConfigurationFuture
	term           atomic.Uint64
	reachable      atomic.Bool
	muted          atomic.Bool
	synced         chan struct{}
	guard          *Outbound
	sentToFollower atomic.Int32
}

func newLeader(t *testing.T) *leader {
	l := &leader{synced: make(chan struct{})}
	l.term.Store(1)
	l.reachable.Store(true)
	l.guard = &Outbound{Transport: l, Log: l, Muted: l.muted.Load, IsPlaceholder: func(e *raft.Log) bool { return e.Term == 0 }}
	l.guard.Attach(t.Context(), l)
	return l
}

func (l *leader) CurrentTerm() uint64                        { return l.term.Load() }
func (l *leader) State() raft.RaftState                      { return raft.Leader }
func (l *leader) GetConfiguration() raft.ConfigurationFuture { return l }
func (l *leader) WaitDurable(context.Context, uint64) error  { <-l.synced; return nil }

func (l *leader) Configuration() raft.Configuration {
	return raft.Configuration{Servers: []raft.Server{{ID: "leader"}, {ID: "follower"}, {ID: "other"}}}
}

func (l *leader) AppendEntries(_ raft.ServerID, _ raft.ServerAddress, _ *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if !l.reachable.Load() {
		return errors.New("unreachable")
	}
	l.sentToFollower.Add(1)
	resp.Success = true
	return nil
}

func (l *leader) send(entries ...*raft.Log) <-chan error { return l.sendTo("follower", entries...) }

// sendTo starts a call, and returns once it has ended or is waiting.
func (l *leader) sendTo(id raft.ServerID, entries ...*raft.Log) <-chan error {
	req := &raft.AppendEntriesRequest{Term: 1, Entries: entries}
	if len(entries) > 0 {
		req.PrevLogEntry = entries[0].Index - 1
	}
	result := make(chan error, 1)
	go func() {
		result <- l.guard.AppendEntries(id, "", req, &raft.AppendEntriesResponse{})
	}()
	synctest.Wait()
	return result
}

func TestAcknowledgementWaitsForTheLeadersOwnFsync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLeader(t)
		result := l.send(&raft.Log{Index: 1, Term: 1})
		if len(result) > 0 || l.sentToFollower.Load() != 1 {
			t.Fatal("want the entry sent, and its acknowledgement held back")
		}
		close(l.synced)
		if err := <-result; err != nil || l.guard.Progress("follower", 1).Match != 1 {
			t.Fatalf("got %v, %+v", err, l.guard.Progress("follower", 1))
		}
		if got := l.guard.Progress("follower", 2); got.Match != 0 {
			t.Fatalf("progress outlived its term: %+v", got)
		}
	})
}

func TestReturningFollowerIsReachedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLeader(t)
		close(l.synced)
		l.reachable.Store(false)
		if err := <-l.send(); err == nil {
			t.Fatal("a heartbeat must fail, for the lease to lapse")
		}
		result := l.send(&raft.Log{Index: 1, Term: 1})
		time.Sleep(time.Hour)
		l.reachable.Store(true)
		back := time.Now()
		if err := <-result; err != nil || time.Since(back) > redialInterval {
			t.Fatalf("got %v after %v", err, time.Since(back))
		}
	})
}

func TestRedialEndsWithTheTerm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLeader(t)
		l.reachable.Store(false)
		result := l.send(&raft.Log{Index: 1, Term: 1})
		l.term.Store(2)
		if err := <-result; err == nil {
			t.Fatal("an unreachable follower acknowledged")
		}
	})
}

func TestNothingLeavesAMutedLeaderAndNoPlaceholderLeavesAny(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLeader(t)
		placeholder := <-l.send(&raft.Log{Index: 1})
		l.muted.Store(true)
		heartbeat := <-l.send()
		if !errors.Is(placeholder, errPlaceholder) || !errors.Is(heartbeat, errMuted) || l.sentToFollower.Load() != 0 {
			t.Fatalf("got %v and %v", placeholder, heartbeat)
		}
	})
}

func TestFollowerThatTheQuorumDidNotNeedIsPaused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLeader(t)
		close(l.synced)
		first, second := &raft.Log{Index: 1, Term: 1}, &raft.Log{Index: 2, Term: 1}
		expectPause := func(id raft.ServerID, entry *raft.Log, want time.Duration) {
			t.Helper()
			began := time.Now()
			if err := <-l.sendTo(id, entry); err != nil || time.Since(began) != want {
				t.Fatalf("%s, entry %d: %v after %v, want %v", id, entry.Index, err, time.Since(began), want)
			}
		}
		expectPause("follower", first, 0)
		expectPause("other", first, surplusPause)
		expectPause("other", second, 0) // this time it is needed

		paused := l.sendTo("follower", second)
		l.guard.Hurry("follower")
		if synctest.Wait(); len(paused) == 0 {
			t.Fatal("Hurry did not end the pause")
		}
		expectPause("follower", second, 0)
	})
}
