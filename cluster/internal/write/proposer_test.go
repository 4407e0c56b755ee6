package write

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// loop is a proposer and a state machine, with the test as the log between them.
type loop struct {
	*Proposer
	t       *testing.T
	machine *fsm.Machine
	index   uint64
}

func newLoop(t *testing.T) *loop {
	l := &loop{Proposer: NewProposer(clustertest.Origin, clustertest.Timeout()), t: t, machine: fsm.New(fsm.Options{}), index: 1}
	l.machine.SetMembers(1, 1, []string{"a"})
	return l
}

// incr submits an INCR. The channel receives its reply or its error.
func (l *loop) incr() chan string {
	result, r := make(chan string, 1), clustertest.Request("INCR", "n")
	l.Submit(r, func(err error) {
		if err != nil {
			result <- err.Error()
		} else {
			result <- string(r.Reply.Buf)
		}
	})
	return result
}

func (l *loop) mustSend() []byte {
	l.t.Helper()
	batch, due := l.Next(nil, ForwardWindow)
	expect.Equal(l.t, "a batch is due", due, true)
	return batch
}

func (l *loop) commit(batches ...[]byte) {
	l.t.Helper()
	for _, batch := range batches {
		l.index++
		expect.Equal(l.t, "Apply", l.machine.Apply(l.index, 1, append(fsm.AppendEntry(nil, 1, 1), batch...), l.Claim), nil)
	}
	l.Release()
}

func TestResentBatchesApplyOnceAndInOrder(t *testing.T) {
	l := newLoop(t)
	first, lost := l.incr(), l.mustSend()
	second, overtaking := l.incr(), l.mustSend()
	l.commit(overtaking)
	expect.Equal(t, "replies before the first batch has applied", len(first)+len(second), 0)

	l.Rewind()
	l.commit(l.mustSend(), l.mustSend(), lost, overtaking)
	third := l.incr()
	l.commit(l.mustSend())
	expect.Equal(t, "the replies", <-first+<-second+<-third, ":1\r\n:2\r\n:3\r\n")
}

func TestRequestsGatherWhileTheWindowIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // where a round takes no time, no batch is delayed
		l := newLoop(t)
		var sent [][]byte
		for range ForwardWindow.Eager {
			l.incr()
			sent = append(sent, l.mustSend())
		}
		gathered := []chan string{l.incr(), l.incr(), l.incr()}
		_, due := l.Next(nil, ForwardWindow)
		expect.Equal(t, "a batch is due", due, false)
		l.commit(sent...)
		l.commit(l.mustSend())
		for _, result := range gathered {
			expect.Equal(t, "replies to a gathered request", len(result), 1)
		}
	})
}

func TestFurtherBatchesGoToADistantLeaderSpacedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, began := newLoop(t), time.Now()
		for range ForwardWindow.Max {
			l.incr()
			<-l.ready
			if _, due := l.Next(nil, ForwardWindow); !due {
				<-l.ready
				l.mustSend()
			}
		}
		expect.Equal(t, "the time to fill the window", time.Since(began), time.Duration(ForwardWindow.Max-ForwardWindow.Eager)*forwardSpacing)
		l.incr()
		time.Sleep(time.Second)
		_, due := l.Next(nil, ForwardWindow)
		expect.Equal(t, "a batch is due", due, false)
	})
}

func TestABatchWaitsForReturningClientsOrItsDeadline(t *testing.T) {
	for returning, want := range map[int]time.Duration{minDelayedBatch: 0, minDelayedBatch - 1: minDelayedBatch * delayPerRequest} {
		synctest.Test(t, func(t *testing.T) {
			l := newLoop(t)
			for range minDelayedBatch {
				l.incr()
			}
			<-l.ready
			batch := l.mustSend()
			time.Sleep(time.Millisecond)
			l.commit(batch)

			answered := time.Now()
			for range returning {
				_, due := l.Next(nil, ForwardWindow)
				expect.Equal(t, "a batch is due", due, false)
				l.incr()
			}
			<-l.ready
			l.mustSend()
			expect.Equal(t, "the wait", time.Since(answered), want)
		})
	}
}

func TestOnlyWhatWasSentIsUncertain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLoop(t)
		sent, late := l.incr(), l.mustSend()
		unsent := l.incr()
		time.Sleep(4900 * time.Millisecond)
		l.Expire()
		expect.Equal(t, "errors before the timeout", len(sent)+len(unsent), 0)
		time.Sleep(200 * time.Millisecond)
		l.Expire()
		expect.Equal(t, "the sent request", <-sent, failure.ErrUncertain.Error())
		expect.Equal(t, "the unsent request", <-unsent, failure.ErrClusterDown.Error())

		// The next batch fences the abandoned one.
		next := l.incr()
		l.commit(l.mustSend(), late)
		last := l.incr()
		l.commit(l.mustSend())
		expect.Equal(t, "the replies", <-next+<-last, ":1\r\n:2\r\n")
	})
}

func TestBusyClusterIsNoReasonToGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLoop(t)
		l.timeout.Routed.Store(true)
		result := l.incr()
		l.timeout.BeginApply()
		time.Sleep(time.Minute)
		l.Expire()
		l.timeout.EndApply()
		time.Sleep(4 * time.Second)
		l.Expire()
		expect.Equal(t, "errors while entries apply", len(result), 0)
		time.Sleep(2 * time.Second)
		l.Expire()
		expect.Equal(t, "once they have stopped", <-result, failure.ErrClusterDown.Error())
	})
}

func TestSnapshotFailsOnlyTheBatchesItHolds(t *testing.T) {
	l := newLoop(t)
	first, held := l.incr(), l.mustSend()
	second, later := l.incr(), l.mustSend()
	expect.Equal(t, "Apply", l.machine.Apply(2, 1, append(fsm.AppendEntry(nil, 1, 1), held...), nil), nil)
	l.index++
	l.SnapshotLoaded(l.machine.LastSeq(l.origin))
	l.commit(later)
	expect.Equal(t, "the request in the snapshot", <-first, failure.ErrUncertain.Error())
	expect.Equal(t, "the later request", <-second, ":2\r\n")
}

func TestRequestSizeLimit(t *testing.T) {
	l := newLoop(t)
	result := make(chan error, 1)
	commands := make([]byte, maxRequestSize+1)
	l.Submit(&fsm.Request{Commands: commands[:maxRequestSize]}, func(error) { t.Error("a request at the limit ended") })
	l.Submit(&fsm.Request{Commands: commands}, func(err error) { result <- err })
	expect.Equal(t, "one byte more", <-result, failure.ErrTooLarge)
}
