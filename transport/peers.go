package transport

import (
	"maps"
	"sync"
	"time"
)

const (
	// maxPeers is the most nodes of which an address or a gossip record is kept.
	// Every wipe makes a new node ID, so the longest unheard of are dropped.
	maxPeers = 256
	// clockSampleLife is how long a reading of a peer's clock is extrapolated.
	clockSampleLife = time.Minute
)

// An addressBook maps node IDs to where they were last known to be.
type addressBook struct {
	mu      sync.Mutex
	entries map[string]addressEntry
}

type addressEntry struct {
	address string
	heard   time.Time // zero if only remembered
}

func (b *addressBook) lookup(nodeID string) (string, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	e, ok := b.entries[nodeID]
	return e.address, ok
}

func (b *addressBook) remember(nodeID, address string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.entries[nodeID].heard.IsZero() {
		b.put(nodeID, addressEntry{address: address})
	}
}

// learn reports whether the node has moved.
func (b *addressBook) learn(nodeID, address string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	old, known := b.entries[nodeID]
	b.put(nodeID, addressEntry{address, time.Now()})
	return known && old.address != address
}

func (b *addressBook) put(nodeID string, e addressEntry) {
	if b.entries == nil {
		b.entries = make(map[string]addressEntry)
	}
	delete(b.entries, nodeID)
	if len(b.entries) == maxPeers {
		dropLeast(b.entries, func(x, y addressEntry) bool { return x.heard.Before(y.heard) })
	}
	b.entries[nodeID] = e
}

func (b *addressBook) forget(nodeID string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.entries, nodeID)
}

func (b *addressBook) all() map[string]addressEntry {
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(b.entries)
}

// dropLeast deletes the least value of a map that is not empty.
func dropLeast[V any](m map[string]V, less func(x, y V) bool) {
	least, found := "", false
	for key, v := range m {
		if !found || less(v, m[least]) {
			least, found = key, true
		}
	}
	delete(m, least)
}

// peerClocks holds the latest reading of each peer's wall clock.
type peerClocks struct {
	mu      sync.Mutex
	samples map[string]clockSample
}

type clockSample struct {
	wall  time.Time // the peer's
	taken time.Time // on our monotonic clock
}

func (c *peerClocks) record(nodeID string, wall, monotonic time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.samples == nil {
		c.samples = make(map[string]clockSample)
	}
	c.samples[nodeID] = clockSample{wall, monotonic}
	if len(c.samples) > maxPeers {
		dropLeast(c.samples, func(x, y clockSample) bool { return x.taken.Before(y.taken) })
	}
}

func (c *peerClocks) offsets(wall, monotonic time.Time) map[string]time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	offsets := make(map[string]time.Duration, len(c.samples))
	for nodeID, s := range c.samples {
		if age := monotonic.Sub(s.taken); age <= clockSampleLife {
			offsets[nodeID] = s.wall.Add(age).Sub(wall)
		}
	}
	return offsets
}
