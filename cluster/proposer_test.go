package cluster

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
)

// loop is a proposer and a state machine, with the test as the log between them.
type loop struct {
	*proposer
	t       *testing.T
	machine *fsm.Machine
	index   uint64
}

func newLoop(t *testing.T) *loop {
	patience := &patience{timeout: func() time.Duration { return 5 * time.Second }}
	l := &loop{proposer: newProposer(fsm.Origin{Node: "a", Start: 1}, patience), t: t, machine: fsm.New(fsm.Options{}), index: 1}
	l.machine.SetMembers(1, 1, []string{"a"})
	return l
}

// incr submits an INCR. The channel receives its reply or its error.
func (l *loop) incr() chan string {
	result, r := make(chan string, 1), request("INCR", "n")
	l.submit(r, func(err error) {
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
	batch, due := l.next(nil, forwardWindow)
	expect(l.t, "a batch is due", due, true)
	return batch
}

func (l *loop) commit(batches ...[]byte) {
	l.t.Helper()
	for _, batch := range batches {
		l.index++
		expect(l.t, "Apply", l.machine.Apply(l.index, 1, append(fsm.AppendEntry(nil, 1, 1), batch...), l.claim), nil)
	}
	l.release()
}

func TestResentBatchesApplyOnceAndInOrder(t *testing.T) {
	l := newLoop(t)
	first, lost := l.incr(), l.mustSend()
	second, overtaking := l.incr(), l.mustSend()
	l.commit(overtaking)
	expect(t, "replies before the first batch has applied", len(first)+len(second), 0)

	l.rewind()
	l.commit(l.mustSend(), l.mustSend(), lost, overtaking)
	third := l.incr()
	l.commit(l.mustSend())
	expect(t, "the replies", <-first+<-second+<-third, ":1\r\n:2\r\n:3\r\n")
}

func TestRequestsGatherWhileTheWindowIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // where a round takes no time, nothing waits for a herd
		l := newLoop(t)
		var sent [][]byte
		for range forwardWindow {
			l.incr()
			sent = append(sent, l.mustSend())
		}
		gathered := []chan string{l.incr(), l.incr(), l.incr()}
		_, due := l.next(nil, forwardWindow)
		expect(t, "a batch is due", due, false)
		l.commit(sent...)
		l.commit(l.mustSend())
		for _, result := range gathered {
			expect(t, "replies to a gathered request", len(result), 1)
		}
	})
}

func TestABatchWaitsForTheHerdOrItsDeadline(t *testing.T) {
	for returning, want := range map[int]time.Duration{leastHerd: 0, leastHerd - 1: leastHerd * herdWaitEach} {
		synctest.Test(t, func(t *testing.T) {
			l := newLoop(t)
			for range leastHerd {
				l.incr()
			}
			<-l.ready
			batch := l.mustSend()
			time.Sleep(time.Millisecond)
			l.commit(batch)

			answered := time.Now()
			for range returning {
				_, due := l.next(nil, forwardWindow)
				expect(t, "a batch is due", due, false)
				l.incr()
			}
			<-l.ready
			l.mustSend()
			expect(t, "the wait", time.Since(answered), want)
		})
	}
}

func TestOnlyWhatWasSentIsUncertain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLoop(t)
		sent, late := l.incr(), l.mustSend()
		unsent := l.incr()
		time.Sleep(4900 * time.Millisecond)
		l.expire()
		expect(t, "errors before the timeout", len(sent)+len(unsent), 0)
		time.Sleep(200 * time.Millisecond)
		l.expire()
		expect(t, "the sent request", <-sent, ErrUncertain.Error())
		expect(t, "the unsent request", <-unsent, ErrClusterDown.Error())

		// The next batch fences the abandoned one.
		next := l.incr()
		l.commit(l.mustSend(), late)
		last := l.incr()
		l.commit(l.mustSend())
		expect(t, "the replies", <-next+<-last, ":1\r\n:2\r\n")
	})
}

func TestBusyClusterIsNoReasonToGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLoop(t)
		l.patience.routed.Store(true)
		result := l.incr()
		l.patience.beginApply()
		time.Sleep(time.Minute)
		l.expire()
		l.patience.endApply()
		time.Sleep(4 * time.Second)
		l.expire()
		expect(t, "errors while entries apply", len(result), 0)
		time.Sleep(2 * time.Second)
		l.expire()
		expect(t, "once they have stopped", <-result, ErrClusterDown.Error())
	})
}

func TestSnapshotSwallowsOnlyTheBatchesItHolds(t *testing.T) {
	l := newLoop(t)
	first, held := l.incr(), l.mustSend()
	second, later := l.incr(), l.mustSend()
	expect(t, "Apply", l.machine.Apply(2, 1, append(fsm.AppendEntry(nil, 1, 1), held...), nil), nil)
	l.index++
	l.swallowed(l.machine.LastSeq(l.origin))
	l.commit(later)
	expect(t, "the swallowed request", <-first, ErrUncertain.Error())
	expect(t, "the later request", <-second, ":2\r\n")
}

func TestRequestSizeLimit(t *testing.T) {
	l := newLoop(t)
	result := make(chan error, 1)
	commands := make([]byte, maxRequestSize+1)
	l.submit(&fsm.Request{Commands: commands[:maxRequestSize]}, func(error) { t.Error("a request at the limit ended") })
	l.submit(&fsm.Request{Commands: commands}, func(err error) { result <- err })
	expect(t, "one byte more", <-result, errTooLarge)
}
