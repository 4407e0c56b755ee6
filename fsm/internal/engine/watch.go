package engine

import (
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
)

// The most that one client may watch. Every node holds the keys' names, and EXEC
// looks at each key.
const (
	MaxWatchedKeys  = 1 << 16
	MaxWatchedBytes = 16 << 20
)

// watches keeps a row, client | database | key, for each watched key. When one
// of a client's keys changes, its rows give way to one that marks it as spoiled.
type watches struct {
	rows, spoiled *Registry
	// watchers and perClient are derived from rows.
	watchers  [keyspace.Databases]map[string]map[clientKey]struct{}
	perClient map[clientKey]watchLoad
}

type watchLoad struct{ keys, bytes int }

func (w *watches) attach(rows, spoiled *Registry) {
	w.rows, w.spoiled, w.perClient = rows, spoiled, map[clientKey]watchLoad{}
	for db := range w.watchers {
		w.watchers[db] = map[string]map[clientKey]struct{}{}
	}
	rows.index = w.index
}

func parseWatch(row string) (client clientKey, db int, key string) {
	client, rest := cutClient(row)
	return client, int(rest[0]), rest[1:]
}

func (w *watches) index(row string, present bool) {
	client, db, key := parseWatch(row)
	clients, load := w.watchers[db][key], w.perClient[client]
	if present {
		if clients == nil {
			clients = map[clientKey]struct{}{}
			w.watchers[db][key] = clients
		}
		clients[client] = struct{}{}
		w.perClient[client] = watchLoad{load.keys + 1, load.bytes + len(key)}
		return
	}
	if delete(clients, client); len(clients) == 0 {
		delete(w.watchers[db], key)
	}
	if w.perClient[client] = (watchLoad{load.keys - 1, load.bytes - len(key)}); load.keys == 1 {
		delete(w.perClient, client)
	}
}

func (w *watches) isSpoiled(client clientKey) bool {
	_, spoiled := w.spoiled.Get(string(client))
	return spoiled
}

func (w *watches) spoil(client clientKey) {
	w.rows.deletePrefix(string(client))
	w.spoiled.Set(string(client), "")
}

func (w *watches) spoilWatchers(db int, key []byte) {
	if clients := w.watchers[db][string(key)]; clients != nil {
		for _, client := range slices.Sorted(maps.Keys(clients)) {
			w.spoil(client)
		}
	}
}

func (w *watches) forget(prefix string) {
	w.rows.deletePrefix(prefix)
	w.spoiled.deletePrefix(prefix)
}

// spoilWatchesIn spoils the watches on keys that exist in the databases.
func (e *Engine) spoilWatchesIn(dbs ...int) {
	if e.mode != applying {
		return
	}
	for _, db := range dbs {
		for _, key := range slices.Sorted(maps.Keys(e.watches.watchers[db])) {
			if _, exists := e.keys.DB(db).Get([]byte(key)); exists {
				e.watches.spoilWatchers(db, []byte(key))
			}
		}
	}
}

// Watch makes the client's next transaction depend on key staying as it is. A
// client that passes the limit gets an error, and its transaction will fail too.
func (c *Call) Watch(key []byte) error {
	c.Peek(key) // a key that has already expired must not spoil the watch later
	w, client := &c.engine.watches, c.session.client()
	if w.isSpoiled(client) {
		return nil
	}
	w.rows.Set(string(client)+string([]byte{byte(c.db)})+string(key), "")
	if load := w.perClient[client]; load.keys > MaxWatchedKeys || load.bytes > MaxWatchedBytes {
		w.spoil(client)
		return Errorf("ERR a client can watch at most %d keys, whose names total %d bytes", MaxWatchedKeys, MaxWatchedBytes)
	}
	return nil
}

// Unwatch ends the client's watches, and reports whether all its keys are as
// they were. A client that watches must therefore go through the log.
func (c *Call) Unwatch() (intact bool) {
	w := &c.engine.watches
	if c.engine.mode != applying || w.rows.Len()+w.spoiled.Len() == 0 {
		return true
	}
	client, selected := c.session.client(), c.db
	for _, row := range w.rows.keysWithPrefix(string(client)) {
		_, db, key := parseWatch(row)
		c.Select(db)
		c.Peek([]byte(key)) // to expire is to change
	}
	c.Select(selected)
	intact = !w.isSpoiled(client)
	w.forget(string(client))
	return intact
}
