package blocking

import (
	"container/list"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
)

// Waiter is one blocked client.
type Waiter struct {
	blocked  *fsm.Blocked
	template fsm.Request // of a retry
	present  func() bool
	places   map[*queue]*list.Element

	retry     *Retry      // the one on its way through the log, if any
	timer     *time.Timer // of a retry that time alone calls for
	cancelled bool
	reason    error // why it was cancelled; nil for a timeout

	done  chan struct{}
	reply []byte
	err   error
}

// Done is closed when the wait is over.
func (w *Waiter) Done() <-chan struct{} { return w.done }

// Result returns, after Done, the reply or the error for the client. Both are
// nil after a timeout.
func (w *Waiter) Result() (reply []byte, err error) { return w.reply, w.err }

func (w *Waiter) stopTimer() {
	if w.timer != nil {
		w.timer.Stop()
	}
}

func (w *Waiter) finish(reply []byte, err error) {
	w.reply, w.err = reply, err
	close(w.done)
}

// Retry is one further try of a waiter's command. It is the Owner of its request.
type Retry struct {
	// Woke is for the observer to set, when the retry itself feeds a waited key.
	Woke *Wakeup

	request fsm.Request
	waiter  *Waiter
	final   bool // the waiter has left its queues
	done    chan struct{}
}

// Wakeup is the retries that one log entry calls for.
type Wakeup struct{ retries []*Retry }

// maxWakeups bounds how far Wait follows waiters that wake others, as BLMOVE does.
// Workers that feed each other in a ring would hold a pusher for ever.
const maxWakeups = 8

// Wait returns once the retries have been applied or have failed. The entry
// must have been applied.
func (w *Wakeup) Wait() {
	wakeups := []*Wakeup{w}
	for i := 0; i < len(wakeups) && i < maxWakeups; i++ {
		for _, retry := range wakeups[i].retries {
			<-retry.done
			if retry.Woke != nil && !slices.Contains(wakeups, retry.Woke) {
				wakeups = append(wakeups, retry.Woke)
			}
		}
	}
}
