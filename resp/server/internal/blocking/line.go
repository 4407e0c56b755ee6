package blocking

import (
	"container/list"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm"
)

// A line is the waiters that want the same from one key, oldest first.
type line struct {
	key     string
	wants   *fsm.Blocked
	waiters list.List
	// changed says that the line is due a look at the end of the entry.
	changed bool
	// rationed says that at the last look some waiters got no retry only because
	// those before them could take everything.
	rationed bool
}

func (l *line) all() iter.Seq[*Waiter] {
	return func(yield func(*Waiter) bool) {
		place := l.waiters.Front()
		for place != nil && yield(place.Value.(*Waiter)) {
			place = place.Next()
		}
	}
}

// lines finds the lines of a key, in whichever database.
type lines map[string][]*line

func (all lines) join(w *Waiter) {
	for _, key := range w.blocked.Keys {
		i := slices.IndexFunc(all[key], func(l *line) bool { return l.wants.Like(w.blocked) })
		if i < 0 {
			i = len(all[key])
			all[key] = append(all[key], &line{key: key, wants: w.blocked})
		}
		if l := all[key][i]; w.places[l] == nil {
			w.places[l] = l.waiters.PushBack(w)
		}
	}
}

func (all lines) leave(w *Waiter) {
	for l, place := range w.places {
		if l.waiters.Remove(place); l.waiters.Len() > 0 {
			continue
		}
		if all[l.key] = slices.DeleteFunc(all[l.key], func(other *line) bool { return other == l }); len(all[l.key]) == 0 {
			delete(all, l.key)
		}
	}
}
