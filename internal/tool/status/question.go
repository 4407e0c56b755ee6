package status

import (
	"sync"
	"time"
)

// A question is a call that cannot be cancelled and may take long, as when the
// quorum is gone. Callers share the one in flight, so they cannot pile up.
type question[T any] struct {
	call func() T

	mu       sync.Mutex
	answered chan struct{} // nil while no call is in flight
	last     T
}

// ask waits for an answer. If none comes in time it returns the last one, and false.
func (q *question[T]) ask(patience time.Duration) (answer T, fresh bool) {
	select {
	case <-q.pose():
		fresh = true
	case <-time.After(patience):
	}
	return q.latest(), fresh
}

func (q *question[T]) latest() T {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.last
}

func (q *question[T]) pose() <-chan struct{} {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.answered == nil {
		q.answered = make(chan struct{})
		go func() {
			answer := q.call()
			q.mu.Lock()
			defer q.mu.Unlock()
			close(q.answered)
			q.last, q.answered = answer, nil
		}()
	}
	return q.answered
}
