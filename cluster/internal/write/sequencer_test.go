package write

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// instantLog commits each entry as it is proposed, and applies it to a loop's machine.
type instantLog struct {
	*loop
	fragments fragment.Assembler
	// refusals are the results of the next proposals, which are not committed.
	refusals []error
}

type future struct {
	raft.ApplyFuture
	index uint64
	err   error
}

func (f future) Index() uint64 { return f.index }
func (f future) Error() error  { return f.err }

func (l *instantLog) Apply(data []byte, _ time.Duration) raft.ApplyFuture {
	if len(l.refusals) > 0 {
		defer func() { l.refusals = l.refusals[1:] }()
		return future{err: l.refusals[0]}
	}
	l.index++
	whole, err := l.fragments.Add(l.index, 1, data)
	if whole != nil {
		err = l.machine.Apply(l.index, 1, whole, l.Claim)
		l.Release()
	}
	return future{index: l.index, err: err}
}

func (l *instantLog) QuorumDistance() time.Duration { return 0 }

func newSequencer(t *testing.T) (*Sequencer, *instantLog) {
	log := &instantLog{loop: newLoop(t)}
	return NewSequencer(SequencerConfig{
		Raft: log, Machine: log.machine, Proposer: log.Proposer, Timing: timing.Intervals{Election: time.Second},
		Clock: &clock.Clock{Offsets: func() []time.Duration { return nil }, Logged: func() int64 { return log.machine.Position().Time }},
	}), log
}

func start(t *testing.T, s *Sequencer) {
	go func() { _ = s.Run(t.Context()) }() // it ends with the test
	synctest.Wait()
}

func TestRequestsThatArriveDuringAPauseShareOneEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := newSequencer(t)
		start(t, s)
		resume, err := s.Pause(t.Context())
		expect.NoError(t, err)
		first, second := log.incr(), log.incr()
		synctest.Wait()
		expect.Equal(t, "replies during the pause", len(first)+len(second), 0)
		resume()
		expect.Equal(t, "the replies", <-first+<-second, ":1\r\n:2\r\n")
		expect.Equal(t, "the last index", log.machine.Position().Index, 2)
	})
}

func TestIdleLeaderProposesOnlyToExpireAKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := newSequencer(t)
		start(t, s)
		log.Submit(clustertest.Request("SET", "k", "v", "EX", "10"), func(error) {})
		time.Sleep(9 * time.Second)
		expect.Equal(t, "the last index before the deadline", log.machine.Position().Index, 2)
		time.Sleep(time.Minute)
		expect.Equal(t, "the last index long after it", log.machine.Position().Index, 3)
		expect.Equal(t, "keys", log.machine.Stats().Databases[0].Keys, 0)
	})
}

func TestEntryIsProposedAgainOnlyWhileATransferMayEnd(t *testing.T) {
	transfer := []error{raft.ErrLeadershipTransferInProgress}
	for _, c := range []struct {
		refusals []error
		want     error
	}{
		{slices.Repeat(transfer, 3), nil},
		{slices.Repeat(transfer, 10_000), ErrTransferStuck},
		{[]error{raft.ErrNotLeader}, raft.ErrNotLeader},
	} {
		synctest.Test(t, func(t *testing.T) {
			s, log := newSequencer(t)
			log.refusals = c.refusals
			expect.Equal(t, "the result", s.Open(t.Context()), c.want)
		})
	}
}

func TestLevelIsNotRaisedAfterThePledgesHaveLapsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, log := newSequencer(t)
		expect.NoError(t, s.Open(t.Context()))
		start(t, s)
		logged := log.machine.Position().Time
		expect.Equal(t, "a late raise", s.RaiseLevel(t.Context(), level.Second, logged-1), failure.ErrPledgeLapsed)
		expect.Equal(t, "the level after it", log.machine.Level(), level.First)
		expect.NoError(t, s.RaiseLevel(t.Context(), level.Second, logged))
		expect.Equal(t, "the level after one in time", log.machine.Level(), level.Second)
	})
}
