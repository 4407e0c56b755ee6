package blocking

import (
	"container/list"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// Submit proposes a request without waiting. Requests apply in call order, and
// done is called later, outside the machine's lock.
type Submit func(r *fsm.Request, done func(error))

// Table holds every waiter of a node. Cancel and the queries may be called from
// anywhere, and the other methods under the state machine's lock.
type Table struct {
	submit      Submit
	limitMemory func(*fsm.Request)
	count       atomic.Int64 // spares writes the lock while nobody waits

	mu       sync.Mutex
	queues   queues
	byClient map[uint64]*Waiter

	// These belong to the entry that is being applied.
	changed []*queue
	wakeup  *Wakeup
}

// NewTable returns an empty table. It gives each retry to limitMemory before it submits it.
func NewTable(submit Submit, limitMemory func(*fsm.Request)) *Table {
	return &Table{submit: submit, limitMemory: limitMemory, queues: queues{}, byClient: map[uint64]*Waiter{}}
}

// Add admits the client of a request that has just blocked. present says
// whether the client is still connected, and must not block.
func (t *Table) Add(request *fsm.Request, present func() bool) *Waiter {
	blocked := request.Blocked
	w := &Waiter{
		blocked: blocked, present: present, places: map[*queue]*list.Element{}, done: make(chan struct{}),
		template: fsm.Request{
			Client: request.Client, User: request.User, DB: blocked.DB, Retry: true, Stamp: request.Stamp.Of(len(request.Ends) - 1),
			Commands: blocked.Retry, Reply: resp.Writer{Protocol: request.Reply.Protocol},
		},
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queues.add(w)
	t.byClient[request.Client] = w
	t.count.Add(1)
	t.retryLater(w, blocked.RetryAfter)
	return w
}

// retryLater replaces the waiter's timer. A delay of 0 leaves it none.
func (t *Table) retryLater(w *Waiter, delay time.Duration) {
	if w.stopTimer(); delay == 0 {
		return
	}
	w.timer = time.AfterFunc(delay, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.byClient[w.template.Client] == w && w.retry == nil && w.present() {
			t.propose(w)
		}
	})
}

// Cancel ends a client's wait with an error, or as a timeout if reason is nil, and
// reports whether it was waiting. A retry already in the log may yet serve it.
func (t *Table) Cancel(client uint64, reason error) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := t.byClient[client]
	if w == nil || w.cancelled {
		return false
	}
	w.cancelled, w.reason = true, reason
	if w.retry == nil {
		t.remove(w)
		w.finish(nil, reason)
	}
	return true
}

// Len returns the number of waiters.
func (t *Table) Len() int { return int(t.count.Load()) }

// Keys returns the number of keys that are waited for, and of those whose deletion
// would end a wait.
func (t *Table) Keys() (all, onDelete int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, ofKey := range t.queues {
		if slices.ContainsFunc(ofKey, func(q *queue) bool { return q.wants.WakesOnDelete() }) {
			onDelete++
		}
	}
	return len(t.queues), onDelete
}

// KeyChanged notes a change. If anyone waits for the key, it returns the wakeup
// that Serve will fill.
func (t *Table) KeyChanged(db int, key []byte) (wakeup *Wakeup) {
	if t.Len() == 0 {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, q := range t.queues[string(key)] {
		if q.wants.DB == db {
			wakeup = t.mark(q)
		}
	}
	return wakeup
}

// AllChanged is KeyChanged for every key.
func (t *Table) AllChanged() (wakeup *Wakeup) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, ofKey := range t.queues {
		for _, q := range ofKey {
			wakeup = t.mark(q)
		}
	}
	return wakeup
}

func (t *Table) mark(q *queue) *Wakeup {
	if t.wakeup == nil {
		t.wakeup = new(Wakeup)
	}
	if !q.changed {
		q.changed = true
		t.changed = append(t.changed, q)
	}
	return t.wakeup
}

// Serve proposes the retries that the changes since its last call make worthwhile.
func (t *Table) Serve(keys fsm.Keys) {
	if t.wakeup == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, q := range t.changed {
		q.changed = false
		t.wakeup.retries = append(t.wakeup.retries, t.retryFirst(q, keys.Ready(q.wants, q.key))...)
	}
	clear(t.changed)
	t.changed, t.wakeup = t.changed[:0], nil
}

// retryFirst sees to it that the first n waiters in a queue have a retry on its way.
func (t *Table) retryFirst(q *queue, n int) (retries []*Retry) {
	q.partlyWoken = false
	for w := range q.all() {
		if len(retries) == n {
			q.partlyWoken = n > 0
			break
		}
		if w.retry == nil && w.present() {
			t.propose(w)
		}
		if w.retry != nil {
			retries = append(retries, w.retry)
		}
	}
	return retries
}

func (t *Table) propose(w *Waiter) {
	retry := &Retry{request: w.template, waiter: w, done: make(chan struct{})}
	retry.request.Owner = retry
	t.limitMemory(&retry.request)
	w.retry = retry
	t.submit(&retry.request, func(err error) { t.conclude(retry, err) })
}

// Applied takes the result of a retry. It must be known before the entry ends, or
// Serve would count on a retry that a later change in that entry has missed.
func (t *Table) Applied(retry *Retry) {
	t.mu.Lock()
	defer t.mu.Unlock()
	w := retry.waiter
	w.retry = nil
	if retry.request.Blocked != nil && !w.cancelled {
		t.retryLater(w, retry.request.Blocked.RetryAfter)
		return
	}
	retry.final = true
	t.remove(w)
	for q := range w.places {
		if q.partlyWoken { // it may have left something for the next in the queue
			t.mark(q)
		}
	}
}

// conclude answers the waiter, if its retry has ended the wait.
func (t *Table) conclude(retry *Retry, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer close(retry.done)
	switch w := retry.waiter; {
	case err != nil:
		t.remove(w)
		w.finish(nil, err)
		t.passOn(w)
	case !retry.final:
	case retry.request.Blocked != nil:
		w.finish(nil, w.reason)
	default:
		w.finish(retry.request.Reply.Buf, nil)
	}
}

// passOn gives the turn of a waiter whose retry has failed to the next in the queue.
func (t *Table) passOn(failed *Waiter) {
	for q := range failed.places {
		if !q.partlyWoken {
			continue
		}
		for w := range q.all() {
			if w.retry == nil && w.present() {
				t.propose(w)
				break
			}
		}
	}
}

func (t *Table) remove(w *Waiter) {
	w.stopTimer()
	t.queues.remove(w)
	delete(t.byClient, w.template.Client)
	t.count.Add(-1)
}
