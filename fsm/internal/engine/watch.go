package engine

import (
	"slices"

	"github.com/tidwall/btree"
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
	// watchers and perClient are derived from rows. The names of watchers are database | key.
	watchers  audiences
	perClient *btree.Map[clientKey, watchLoad]
}

type watchLoad struct{ keys, bytes int }

func newWatches() watches {
	return watches{watchers: newAudiences(), perClient: new(btree.Map[clientKey, watchLoad])}
}

func (w *watches) fork() watches {
	return watches{watchers: w.watchers.fork(), perClient: w.perClient.Copy()}
}

func (w *watches) attach(rows, spoiled *Registry) {
	w.rows, w.spoiled, rows.index = rows, spoiled, w.index
}

func watchedName(db int, key []byte) string { return string([]byte{byte(db)}) + string(key) }

func parseWatch(row string) (client clientKey, db int, key string) {
	client, rest := cutClient(row)
	return client, int(rest[0]), rest[1:]
}

func (w *watches) index(row string, present bool) {
	client, name := cutClient(row)
	load, _ := w.perClient.Get(client)
	keyBytes := len(name) - 1
	if present {
		w.watchers.add(name, client)
		w.perClient.Set(client, watchLoad{load.keys + 1, load.bytes + keyBytes})
		return
	}
	w.watchers.remove(name, client)
	if load.keys == 1 {
		w.perClient.Delete(client)
	} else {
		w.perClient.Set(client, watchLoad{load.keys - 1, load.bytes - keyBytes})
	}
}

func (w *watches) isSpoiled(client clientKey) bool {
	_, spoiled := w.spoiled.Get(string(client))
	return spoiled
}

// involve reports whether a session's client has watches, spoiled or not.
func (w *watches) involve(s *Session) bool {
	if w.rows.Len()+w.spoiled.Len() == 0 {
		return false
	}
	_, watching := w.perClient.Get(s.client())
	return watching || w.isSpoiled(s.client())
}

func (w *watches) spoil(client clientKey) {
	w.rows.deletePrefix(string(client))
	w.spoiled.Set(string(client), "")
}

func (w *watches) spoilWatchers(db int, key []byte) {
	if w.watchers.len() > 0 && w.watchers.size(watchedName(db, key)) > 0 {
		for _, client := range slices.Collect(w.watchers.of(watchedName(db, key))) {
			w.spoil(client)
		}
	}
}

// keysIn returns the watched keys of a database, in order.
func (w *watches) keysIn(db int) (keys [][]byte) {
	for name := range w.watchers.from(watchedName(db, nil)) {
		if int(name[0]) != db {
			break
		}
		keys = append(keys, []byte(name[1:]))
	}
	return keys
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
		for _, key := range e.watches.keysIn(db) {
			if _, exists := e.keys.DB(db).Get(key); exists {
				e.watches.spoilWatchers(db, key)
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
	w.rows.Set(string(client)+watchedName(c.db, key), "")
	if load, _ := w.perClient.Get(client); load.keys > MaxWatchedKeys || load.bytes > MaxWatchedBytes {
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
