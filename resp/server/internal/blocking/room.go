package blocking

import (
	"container/list"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp"
)

// Submit proposes a request without waiting. Requests apply in call order, and
// done is called later, outside the machine's lock.
type Submit func(r *fsm.Request, done func(error))

// Room holds every waiter of a node. Cancel and the queries may be called from
// anywhere, and the other methods under the state machine's lock.
type Room struct {
	submit      Submit
	limitMemory func(*fsm.Request)
	count       atomic.Int64 // spares writes the lock while nobody waits

	mu       sync.Mutex
	lines    lines
	byClient map[uint64]*Waiter

	// These belong to the entry that is being applied.
	changed []*line
	wave    *Wave
}

// NewRoom returns an empty room. It gives each retry to limitMemory before it submits it.
func NewRoom(submit Submit, limitMemory func(*fsm.Request)) *Room {
	return &Room{submit: submit, limitMemory: limitMemory, lines: lines{}, byClient: map[uint64]*Waiter{}}
}

// Add admits the client of a request that has just blocked. present says
// whether the client is still connected, and must not block.
func (r *Room) Add(request *fsm.Request, present func() bool) *Waiter {
	blocked := request.Blocked
	w := &Waiter{
		blocked: blocked, present: present, places: map[*line]*list.Element{}, done: make(chan struct{}),
		template: fsm.Request{
			Client: request.Client, User: request.User, DB: blocked.DB, Retry: true,
			Commands: blocked.Retry, Reply: resp.Writer{Protocol: request.Reply.Protocol},
		},
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines.join(w)
	r.byClient[request.Client] = w
	r.count.Add(1)
	return w
}

// Cancel ends a client's wait with an error, or as a timeout if reason is nil, and
// reports whether it was waiting. A retry already in the log may yet serve it.
func (r *Room) Cancel(client uint64, reason error) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := r.byClient[client]
	if w == nil || w.cancelled {
		return false
	}
	w.cancelled, w.reason = true, reason
	if w.retry == nil {
		r.remove(w)
		w.finish(nil, reason)
	}
	return true
}

// Len returns the number of waiters.
func (r *Room) Len() int { return int(r.count.Load()) }

// Keys returns the number of keys that are waited for, and of those whose deletion
// would end a wait.
func (r *Room) Keys() (all, onDelete int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ofKey := range r.lines {
		if slices.ContainsFunc(ofKey, func(l *line) bool { return l.wants.WakesOnDelete() }) {
			onDelete++
		}
	}
	return len(r.lines), onDelete
}

// KeyChanged notes a change. If anyone waits for the key, it returns the wave
// that Serve will fill.
func (r *Room) KeyChanged(db int, key []byte) (wave *Wave) {
	if r.Len() == 0 {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.lines[string(key)] {
		if l.wants.DB == db {
			wave = r.mark(l)
		}
	}
	return wave
}

// AllChanged is KeyChanged for every key.
func (r *Room) AllChanged() (wave *Wave) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ofKey := range r.lines {
		for _, l := range ofKey {
			wave = r.mark(l)
		}
	}
	return wave
}

func (r *Room) mark(l *line) *Wave {
	if r.wave == nil {
		r.wave = new(Wave)
	}
	if !l.changed {
		l.changed = true
		r.changed = append(r.changed, l)
	}
	return r.wave
}

// Serve proposes the retries that the changes since its last call make worthwhile.
func (r *Room) Serve(keys fsm.Keys) {
	if r.wave == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, l := range r.changed {
		l.changed = false
		r.wave.retries = append(r.wave.retries, r.retryFirst(l, keys.Ready(l.wants, l.key))...)
	}
	clear(r.changed)
	r.changed, r.wave = r.changed[:0], nil
}

// retryFirst sees to it that the first n waiters in a line have a retry on its way.
func (r *Room) retryFirst(l *line, n int) (retries []*Retry) {
	l.rationed = false
	for w := range l.all() {
		if len(retries) == n {
			l.rationed = n > 0
			break
		}
		if w.retry == nil && w.present() {
			r.propose(w)
		}
		if w.retry != nil {
			retries = append(retries, w.retry)
		}
	}
	return retries
}

func (r *Room) propose(w *Waiter) {
	retry := &Retry{request: w.template, waiter: w, done: make(chan struct{})}
	retry.request.Owner = retry
	r.limitMemory(&retry.request)
	w.retry = retry
	r.submit(&retry.request, func(err error) { r.conclude(retry, err) })
}

// Applied takes the result of a retry. It must be known before the entry ends, or
// Serve would count on a retry that a later change in that entry has missed.
func (r *Room) Applied(retry *Retry) {
	r.mu.Lock()
	defer r.mu.Unlock()
	w := retry.waiter
	w.retry = nil
	if retry.request.Blocked != nil && !w.cancelled {
		return
	}
	retry.final = true
	r.remove(w)
	for l := range w.places {
		if l.rationed { // it may have left something for the next in line
			r.mark(l)
		}
	}
}

// conclude answers the waiter, if its retry has ended the wait.
func (r *Room) conclude(retry *Retry, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer close(retry.done)
	switch w := retry.waiter; {
	case err != nil:
		r.remove(w)
		w.finish(nil, err)
		r.passOn(w)
	case !retry.final:
	case retry.request.Blocked != nil:
		w.finish(nil, w.reason)
	default:
		w.finish(retry.request.Reply.Buf, nil)
	}
}

// passOn gives the turn of a waiter whose retry has failed to the next in line.
func (r *Room) passOn(failed *Waiter) {
	for l := range failed.places {
		if !l.rationed {
			continue
		}
		for w := range l.all() {
			if w.retry == nil && w.present() {
				r.propose(w)
				break
			}
		}
	}
}

func (r *Room) remove(w *Waiter) {
	r.lines.leave(w)
	delete(r.byClient, w.template.Client)
	r.count.Add(-1)
}
