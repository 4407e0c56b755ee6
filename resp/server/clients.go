package server

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

const errStopping command.Error = "CLUSTERDOWN this node is shutting down; the command was not applied"

// clients is the open sessions.
type clients struct {
	lastID atomic.Uint64
	// suspended counts those that wait for something other than a key.
	suspended atomic.Int64

	mu     sync.RWMutex
	byID   map[uint64]*session
	closed bool
}

func (c *clients) add(s *session, limit int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return errStopping
	case len(c.byID) >= limit:
		return errTooManyClients
	case c.byID == nil:
		c.byID = map[uint64]*session{}
	}
	c.byID[s.id] = s
	return nil
}

func (c *clients) remove(s *session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.byID, s.id)
}

// find returns nil if the client has gone.
func (c *clients) find(id uint64) *session {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if s := c.byID[id]; s != nil && !s.link.isCut() {
		return s
	}
	return nil
}

func (c *clients) len() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return len(c.byID)
}

// all returns the sessions that have not been cut off, oldest first.
func (c *clients) all() []*session {
	c.mu.RLock()
	all := slices.Collect(maps.Values(c.byID))
	c.mu.RUnlock()
	all = slices.DeleteFunc(all, func(s *session) bool { return s.link.isCut() })
	slices.SortFunc(all, func(a, b *session) int { return cmp.Compare(a.id, b.id) })
	return all
}

// close refuses further sessions, and returns the present ones.
func (c *clients) close() []*session {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	return c.all()
}
