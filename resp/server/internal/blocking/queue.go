package blocking

import (
	"container/list"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm"
)

// A queue is the waiters that want the same from one key, oldest first.
type queue struct {
	key     string
	wants   *fsm.Blocked
	waiters list.List
	// changed says that the queue is due a look at the end of the entry.
	changed bool
	// partlyWoken says that at the last look some waiters got no retry only because
	// those before them could take everything.
	partlyWoken bool
}

func (q *queue) all() iter.Seq[*Waiter] {
	return func(yield func(*Waiter) bool) {
		place := q.waiters.Front()
		for place != nil && yield(place.Value.(*Waiter)) {
			place = place.Next()
		}
	}
}

// queues finds the queues of a key, in whichever database.
type queues map[string][]*queue

func (all queues) add(w *Waiter) {
	for _, key := range w.blocked.Keys {
		i := slices.IndexFunc(all[key], func(q *queue) bool { return q.wants.Like(w.blocked) })
		if i < 0 {
			i = len(all[key])
			all[key] = append(all[key], &queue{key: key, wants: w.blocked})
		}
		if q := all[key][i]; w.places[q] == nil {
			w.places[q] = q.waiters.PushBack(w)
		}
	}
}

func (all queues) remove(w *Waiter) {
	for q, place := range w.places {
		if q.waiters.Remove(place); q.waiters.Len() > 0 {
			continue
		}
		if all[q.key] = slices.DeleteFunc(all[q.key], func(other *queue) bool { return other == q }); len(all[q.key]) == 0 {
			delete(all, q.key)
		}
	}
}
