package guard

import (
	"errors"
	"io"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

const roundTrip = 20 * time.Millisecond

// distantFollower answers each request a round trip later, and after the time that its disk takes.
type distantFollower struct {
	*leader
	disk time.Duration

	mu       sync.Mutex
	answerAt []time.Time
	broken   bool
	rejects  bool
}

func (f *distantFollower) Send(*raft.AppendEntriesRequest) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := time.Now().Add(roundTrip)
	if n := len(f.answerAt); n > 0 && f.answerAt[n-1].After(at) {
		at = f.answerAt[n-1]
	}
	f.answerAt = append(f.answerAt, at.Add(f.disk))
	return nil
}

func (f *distantFollower) Receive(_ *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	time.Sleep(time.Microsecond) // for the Send
	f.mu.Lock()
	at := f.answerAt[0]
	f.mu.Unlock()
	time.Sleep(time.Until(at))
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.broken {
		return io.EOF
	}
	f.answerAt, resp.Success = f.answerAt[1:], !f.rejects
	return nil
}

func (f *distantFollower) Close() {}

func newPipeline(t *testing.T, disk time.Duration) (*distantFollower, raft.AppendPipeline) {
	f := &distantFollower{leader: newLeader(t), disk: disk}
	f.guard.MayPipeline = func() bool { return true }
	f.guard.OpenStream = func(raft.ServerID) (AppendStream, error) { return f, nil }
	for _, took := range []time.Duration{minDistance / 2, roundTrip} {
		_, err := f.guard.AppendEntriesPipeline("follower", "")
		expect.Equal(t, "a pipeline to a near follower", err, raft.ErrPipelineReplicationNotSupported)
		for beat := range time.Duration(beatsPerEstimate) {
			f.guard.observeHeartbeat(f.leader, "follower", took*(1+beat%3))
		}
	}
	p, err := f.guard.AppendEntriesPipeline("follower", "")
	expect.NoError(t, err)
	t.Cleanup(func() {
		p.Close()
		time.Sleep(time.Minute)
	})
	return f, p
}

func sendEntry(p raft.AppendPipeline, index uint64) error {
	req := &raft.AppendEntriesRequest{Term: 1, PrevLogEntry: index - 1, Entries: []*raft.Log{{Index: index, Term: 1}}}
	_, err := p.AppendEntries(req, &raft.AppendEntriesResponse{})
	return err
}

func TestPipelinedAnswersOverlapButWaitForTheLeadersFsync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, p := newPipeline(t, 0)
		began := time.Now()
		expect.NoError(t, sendEntry(p, 1), sendEntry(p, 2), sendEntry(p, 3))
		expect.Equal(t, "the time to send three", time.Since(began), 0)
		select {
		case <-p.Consumer():
			t.Fatal("an entry was acknowledged before the leader had synced it")
		case <-time.After(time.Second):
		}
		close(f.synced)
		for index := range uint64(3) {
			expect.Equal(t, "the entry answered", lastCovered((<-p.Consumer()).Request()), index+1)
		}
		expect.Equal(t, "the match", f.guard.Progress("follower", 1).Match, 3)
	})
}

func TestPipelineRepairsABrokenConnectionWithOneRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, p := newPipeline(t, 0)
		close(f.synced)
		f.broken = true
		expect.NoError(t, sendEntry(p, 1), sendEntry(p, 2), sendEntry(p, 3))
		for range 3 {
			expect.Equal(t, "success", (<-p.Consumer()).Response().Success, true)
		}
		expect.Equal(t, "requests sent again", f.sentToFollower.Load(), 1)
		expect.Equal(t, "the match", f.guard.Progress("follower", 1).Match, 3)
	})
}

// Raft takes no answer after a rejection, and its sender must not wait for room for ever.
func TestRejectionFreesTheSenderOfAFullPipeline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, p := newPipeline(t, 0)
		f.rejects = true
		go func() { <-p.Consumer() }()
		var err error
		sent := uint64(0)
		for ; err == nil; sent++ {
			err = sendEntry(p, sent+1)
		}
		if !errors.Is(err, errLeavePipeline) || sent != maxPipelinedRequests {
			t.Errorf("after %d requests: %v", sent, err)
		}
	})
}

func TestPipelineIsLeftForAFollowerThatIsBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, p := newPipeline(t, 0)
		req := &raft.AppendEntriesRequest{Term: 1, Entries: slices.Repeat([]*raft.Log{{Term: 1}}, MaxAppendEntries)}
		_, err := p.AppendEntries(req, &raft.AppendEntriesResponse{})
		expect.Equal(t, "the error", err, errLeavePipeline)
	})
}

func TestNoQueueBuildsUpBeforeASlowDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const disk, requests = 10 * time.Millisecond, 400
		f, p := newPipeline(t, disk)
		close(f.synced)
		go func() {
			for index := uint64(1); sendEntry(p, index) == nil; index++ {
			}
		}()
		var took time.Duration
		for range requests {
			took = time.Since((<-p.Consumer()).Start())
		}
		if took > roundTrip+2*disk {
			t.Errorf("a request took %v", took)
		}
	})
}
