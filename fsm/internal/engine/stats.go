package engine

// Stats counts what has happened on this node.
type Stats struct {
	// Hits and Misses count lookups by this node's read-only commands.
	Hits, Misses int64
	// Expired counts keys, and ExpiredFields fields of hashes.
	Expired, ExpiredFields int64
	// Evicted counts keys.
	Evicted int64
	// Changes counts changes to keys.
	Changes int64
	// Panics counts commands that failed because of a bug.
	Panics int64
}

// Stats returns the counters.
func (e *Engine) Stats() Stats { return e.stats }

// ResetStats zeroes the counters but for Changes, which tells what is unsaved.
func (e *Engine) ResetStats() { e.stats = Stats{Changes: e.stats.Changes} }

// Clients counts what clients have registered, across the cluster.
type Clients struct {
	Channels, Patterns, ShardChannels int
	Subscribers                       int
	Watchers, WatchedKeys             int
}

// Clients returns the present counts.
func (e *Engine) Clients() Clients {
	return Clients{
		Channels: e.countActiveNames(Channel), Patterns: e.countActiveNames(Pattern), ShardChannels: e.countActiveNames(ShardChannel),
		Subscribers: e.countSubscribedClients(),
		Watchers:    e.watches.perClient.Len() + e.watches.spoiled.Len(), WatchedKeys: e.watches.watchers.len(),
	}
}
