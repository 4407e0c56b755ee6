package logstore

import "github.com/hashicorp/raft"

// maxCacheBytes bounds the recent entries kept in memory, from which followers
// that keep up are served. It exceeds maxQueuedBytes, since entries that are not
// yet durable must stay.
const maxCacheBytes = 16 << 20

// cache holds a suffix of the log.
type cache struct {
	entries []*raft.Log
	bytes   int64
}

func (c *cache) get(index uint64) *raft.Log {
	if len(c.entries) == 0 || index < c.entries[0].Index {
		return nil
	}
	if i := index - c.entries[0].Index; i < uint64(len(c.entries)) {
		return c.entries[i]
	}
	return nil
}

func (c *cache) add(entry *raft.Log) {
	c.entries = append(c.entries, entry)
	c.bytes += sizeOf(entry)
}

// evict drops the oldest entries that exceed the limit, but none from keepFrom on.
func (c *cache) evict(keepFrom uint64) {
	for c.bytes > maxCacheBytes && c.entries[0].Index < keepFrom {
		c.dropOldest()
	}
}

// remove follows the removal of a prefix or a suffix of the log.
func (c *cache) remove(from, through uint64) {
	within := func(i int) bool { return from <= c.entries[i].Index && c.entries[i].Index <= through }
	for len(c.entries) > 0 && within(0) {
		c.dropOldest()
	}
	for i := len(c.entries) - 1; i >= 0 && within(i); i-- {
		c.bytes -= sizeOf(c.entries[i])
		c.entries[i], c.entries = nil, c.entries[:i]
	}
}

func (c *cache) dropOldest() {
	c.bytes -= sizeOf(c.entries[0])
	c.entries[0], c.entries = nil, c.entries[1:]
}
