package write

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

const roundTrip = 16 * time.Millisecond

// distantLog is an instantLog that takes a round trip over each entry.
type distantLog struct {
	*instantLog
	last chan struct{} // closed when the latest entry has its result
}

type lateFuture struct {
	raft.ApplyFuture
	ready chan struct{}
}

func (f *lateFuture) Error() error {
	<-f.ready
	return f.ApplyFuture.Error()
}

func (l *distantLog) QuorumDistance() time.Duration { return roundTrip }

func (l *distantLog) Apply(data []byte, _ time.Duration) raft.ApplyFuture {
	f, before := &lateFuture{ready: make(chan struct{})}, l.last
	l.last = f.ready
	time.AfterFunc(roundTrip, func() {
		if before != nil {
			<-before
		}
		f.ApplyFuture = l.instantLog.Apply(data, 0)
		close(f.ready)
	})
	return f
}

// startDistant sends three increments, each while those before it are in flight.
func startDistant(t *testing.T, refusals ...error) (*Sequencer, []chan string) {
	s, log := newSequencer(t)
	s.Raft, log.refusals = &distantLog{instantLog: log}, refusals
	start(t, s)
	var replies []chan string
	for range 3 {
		replies = append(replies, log.incr())
		time.Sleep(2 * roundTrip / entriesPerRoundTrip)
	}
	return s, replies
}

func expectCounted(t *testing.T, replies []chan string) {
	t.Helper()
	for i, reply := range replies {
		expect.Equal(t, "the reply", <-reply, fmt.Sprintf(":%d\r\n", i+1))
	}
}

func TestRequestDoesNotWaitOutTheRoundBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		_, replies := startDistant(t)
		expectCounted(t, replies)
		expect.Equal(t, "the last reply's time", time.Since(began), roundTrip+4*roundTrip/entriesPerRoundTrip)
	})
}

func TestEntriesBehindARefusedOneAreProposedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, replies := startDistant(t, raft.ErrLeadershipTransferInProgress)
		expectCounted(t, replies)
	})
}

func TestPauseWaitsForEveryEntryInFlight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, replies := startDistant(t)
		resume, err := s.Pause(t.Context())
		expect.NoError(t, err)
		defer resume()
		expect.Equal(t, "replies to the last", len(replies[2]), 1)
	})
}
