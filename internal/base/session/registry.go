package session

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// The reasons for which a Registry refuses a session.
const (
	ErrTooManyClients command.Error = "ERR max number of clients reached"
	ErrStopping       command.Error = "CLUSTERDOWN this node is shutting down; the command was not applied"
)

// Holder is *Session, or any type that embeds it.
type Holder interface{ session() *Session }

func (s *Session) session() *Session { return s }

// Registry is the open sessions. It is safe for concurrent use, and its zero value is empty.
type Registry[S Holder] struct {
	mu     sync.RWMutex
	byID   map[uint64]S
	closed bool
}

// Add admits a session unless there are limit already.
func (r *Registry[S]) Add(s S, limit int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed:
		return ErrStopping
	case len(r.byID) >= limit:
		return ErrTooManyClients
	case r.byID == nil:
		r.byID = map[uint64]S{}
	}
	r.byID[s.session().ID] = s
	return nil
}

// Remove frees a session's place.
func (r *Registry[S]) Remove(s S) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byID, s.session().ID)
}

// Find returns the zero S if the client has gone.
func (r *Registry[S]) Find(id uint64) (found S) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if s, ok := r.byID[id]; ok && !s.session().Conn.IsCut() {
		found = s
	}
	return found
}

// Len counts the sessions that hold a place.
func (r *Registry[S]) Len() int {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return len(r.byID)
}

// All returns the sessions that have not been cut off, oldest first.
func (r *Registry[S]) All() []S {
	r.mu.RLock()
	all := slices.Collect(maps.Values(r.byID))
	r.mu.RUnlock()
	all = slices.DeleteFunc(all, func(s S) bool { return s.session().Conn.IsCut() })
	slices.SortFunc(all, func(a, b S) int { return cmp.Compare(a.session().ID, b.session().ID) })
	return all
}

// Close refuses further sessions, and interrupts the reads of the present ones.
func (r *Registry[S]) Close() {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	for _, s := range r.All() {
		s.session().Conn.Interrupt()
	}
}

// CutAll ends every connection at once.
func (r *Registry[S]) CutAll() {
	for _, s := range r.All() {
		s.session().Conn.Cut()
	}
}
