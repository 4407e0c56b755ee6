package engine

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/value"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// This file serves level.First alone, which cannot undo a handler that fails half way.

// touchedKeys lists the keys that the running calls may have written.
type touchedKeys struct {
	names []byte
	keys  []touchedKey
}

// touchedKey is a key whose name is names[from:to].
type touchedKey struct{ db, from, to int }

func (t *touchedKeys) len() int { return len(t.keys) }

func (t *touchedKeys) truncate(n int) {
	if n < len(t.keys) {
		t.names, t.keys = t.names[:t.keys[n].from], t.keys[:n]
	}
	if n == 0 && (cap(t.keys) > maxIdleArgs || cap(t.names) > maxIdleBufferBytes) {
		*t = touchedKeys{}
	}
}

func (c *Call) touch(db int, key []byte) {
	if c.engine.undoes() {
		return
	}
	t := &c.engine.stack.touched
	t.keys = append(t.keys, touchedKey{db: db, from: len(t.names), to: len(t.names) + len(key)})
	t.names = append(t.names, key...)
}

// repair follows a handler that failed after it had begun to write. No command
// describes what it did, so each key that it touched is propagated whole.
func (c *Call) repair() {
	type place struct {
		db  int
		key string
	}
	e, done := c.engine, map[place]bool{}
	for _, touched := range e.stack.touched.keys[c.touchedFrom:] {
		key := e.stack.touched.names[touched.from:touched.to]
		if at := (place{touched.db, string(key)}); !done[at] {
			done[at] = true
			e.restate(touched.db, key)
		}
	}
}

// restate rebuilds a key as a replay of its effects will, and propagates those.
func (e *Engine) restate(db int, key []byte) {
	entry, sound := e.salvage(db, key)
	e.keys.DB(db).Delete(key)
	e.propagate(db, []byte("DEL"), key)
	if sound {
		e.keys.DB(db).Set(key, entry)
		e.propagateWhole(dataset.Key{DB: db, Name: key, Deadline: entry.Deadline, Value: entry.Export()})
	}
	e.keyChanged(db, key)
}

func (e *Engine) propagateWhole(key dataset.Key) {
	_ = dataset.Commands(func(args [][]byte) error { // it fails only if this does
		if !Is(args[0], "SELECT") { // the journal makes its own
			e.propagate(key.DB, args...)
		}
		return nil
	}).Key(key)
}

// salvage copies a value, unless it is gone, empty or too damaged to read.
func (e *Engine) salvage(db int, key []byte) (rebuilt keyspace.Entry, sound bool) {
	defer func() {
		if cause := recover(); cause != nil {
			e.config.Logger.Error("deleting a key that a bug left unreadable", "db", db, "key", string(key), "panic", cause)
		}
	}()
	entry, found := e.keys.DB(db).Get(key)
	if !found {
		return rebuilt, false
	}
	rebuilt = value.Import(entry.Export(), e.keys.Seed())
	rebuilt.Deadline = entry.Deadline
	return rebuilt, !isEmptyCollection(rebuilt)
}

// isEmptyCollection reports whether the entry is one that a key cannot hold.
func isEmptyCollection(entry keyspace.Entry) bool {
	return entry.Object != nil && entry.Object.Len() == 0 && entry.Type() != keyspace.Stream
}
