package engine

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Get returns what key holds, for reading only. A key past its deadline is missing.
func (c *Call) Get(key []byte) (keyspace.Entry, bool) {
	entry, found := c.Peek(key)
	if c.countsReads || c.spec.Is(command.ReadOnly) {
		c.countRead(key, found)
	}
	return entry, found
}

// CountReads makes a write command's later calls of Get count hits and misses, as
// a read's do. It is for one that reads keys on the client's behalf, such as GETDEL.
func (c *Call) CountReads() { c.countsReads = true }

// Peek is Get without counting a hit or a miss.
func (c *Call) Peek(key []byte) (keyspace.Entry, bool) {
	entry, found := c.DB().Get(key)
	if c.Expired(entry.Deadline) {
		if c.mayExpire() {
			c.engine.expire(c.db, key)
		}
		return keyspace.Entry{}, false
	}
	return entry, found
}

func (c *Call) countRead(key []byte, found bool) {
	switch {
	case !c.session.Local:
	case found:
		c.engine.stats.Hits++
	default:
		c.engine.stats.Misses++
	}
	if !found {
		c.Notify(key, ClassKeyMiss, "keymiss")
	}
}

// Expired reports whether a key with this deadline is to be taken for missing.
// A command that walks a database must ask for each key. A linearizable read
// that gets a yes runs again through the log: only the log's time is certain
// never to go back, and so never to revive the key.
func (c *Call) Expired(deadline int64) bool {
	if deadline == 0 || c.Now() <= deadline || c.Replaying() {
		return false
	}
	if !c.engine.holdsExpiry() {
		c.needLog()
	}
	return true
}

// Past reports whether a deadline that a client gives has already come, so that
// the key is to be deleted instead. No deadline has come while replaying.
func (c *Call) Past(deadline int64) bool { return deadline <= c.Now() && !c.Replaying() }

func (c *Call) needLog() {
	if c.engine.mode == reading {
		c.session.needsLog = true
	}
}

// GetString is Get for a command that works on strings.
func (c *Call) GetString(key []byte) (entry keyspace.Entry, found bool, err error) {
	if entry, found = c.Get(key); entry.Object != nil {
		return keyspace.Entry{}, false, ErrWrongType
	}
	return entry, found, nil
}

// Read returns the T at key, for reading only. Any other type is ErrWrongType.
func Read[T keyspace.Object](c *Call, key []byte) (object T, found bool, err error) {
	entry, found := c.Get(key)
	return objectOf[T](entry, found)
}

func objectOf[T keyspace.Object](entry keyspace.Entry, exists bool) (object T, found bool, err error) {
	if object, found = entry.Object.(T); exists && !found {
		err = ErrWrongType
	}
	return object, found, err
}

// Write is Read for a command that may change the object in place. One that it
// leaves empty it must Delete, unless that is a stream.
func Write[T keyspace.Object](c *Call, key []byte) (object T, found bool, err error) {
	entry, found := c.Get(key)
	if object, found, err = objectOf[T](entry, found); !found {
		return object, false, err
	}
	c.touch(c.db, key)
	return c.DB().Mutable(key, entry).(T), true, nil
}

// SetString stores a copy of value, with a deadline or 0.
func (c *Call) SetString(key, value []byte, deadline int64) {
	c.Set(key, keyspace.Entry{String: value, Deadline: deadline})
}

// SetObject stores a new object, with a deadline or 0.
func (c *Call) SetObject(key []byte, object keyspace.Object, deadline int64) {
	c.Set(key, keyspace.Entry{Object: object, Deadline: deadline})
}

// Set is SetString or SetObject, as the entry requires.
func (c *Call) Set(key []byte, entry keyspace.Entry) {
	c.beforeStore(key)
	c.DB().Set(key, entry)
}

// EditString returns the string at key, created or padded to hold from:to, for
// the caller to write those bytes. GetString must have accepted the key.
func (c *Call) EditString(key []byte, from, to int) []byte {
	c.beforeStore(key)
	return c.DB().EditString(key, from, to)
}

// NeedString precedes an EditString that may take a string of the given length up to to.
func (c *Call) NeedString(length, to int) error {
	if to <= length {
		return nil
	}
	return c.Need(int64(to)) // it may move, and the old bytes stay until the commit
}

// Move gives the value and deadline of a key that Get has found to newKey in
// the database db, replacing what that held.
func (c *Call) Move(key []byte, db int, newKey []byte) {
	from := c.db
	c.touch(from, key)
	c.db = db
	c.beforeStore(newKey)
	c.engine.keys.DB(from).Move(key, c.DB(), newKey)
	c.db = from
}

// beforeStore spends a lookup only if someone may be told that the key is new,
// or that what it replaces had expired.
func (c *Call) beforeStore(key []byte) {
	if c.Settings().Notify&(ClassNew|ClassExpired) != 0 {
		if _, found := c.Peek(key); !found {
			c.Notify(key, ClassNew, "new")
		}
	}
	c.touch(c.db, key)
	c.changed = true
}

// SetDeadline changes the deadline of a key that Get has found. 0 removes it.
func (c *Call) SetDeadline(key []byte, deadline int64) {
	c.touch(c.db, key)
	c.changed = c.DB().SetDeadline(key, deadline) || c.changed
}

// Delete removes a key, and reports whether it existed.
func (c *Call) Delete(key []byte) bool {
	if _, found := c.Peek(key); !found {
		return false
	}
	c.touch(c.db, key)
	c.changed = true
	return c.DB().Delete(key)
}

// Changed must follow each change to a key. It gives the command an effect,
// spoils watches, wakes blocked clients and publishes the event, if there is one.
func (c *Call) Changed(key []byte, class Class, event string) {
	c.changed = true
	c.DB().Edited(key)
	c.engine.keyChanged(c.db, key)
	if event != "" {
		c.Notify(key, class, event)
	}
}

// Wake has the clients that are blocked on a key look at it again, though it has
// not changed as far as WATCH is concerned.
func (c *Call) Wake(key []byte) {
	if c.engine.mode == applying {
		c.engine.observer.KeyChanged(c.db, key)
	}
}

// Moved follows the two calls of Changed for an element that went from one key to
// another, which count as one unsaved change.
func (c *Call) Moved() {
	if c.engine.mode == applying {
		c.engine.stats.Changes--
	}
}

// FlushDB empties the selected database, and propagates that.
func (c *Call) FlushDB() {
	c.engine.flush(c.db)
	c.propagated = true
	c.engine.propagate(c.db, []byte("FLUSHDB"))
	c.engine.observer.Flushed()
}

// FlushAll empties every database, and propagates that.
func (c *Call) FlushAll() {
	for db := range c.engine.keys.Occupied() {
		c.engine.flush(db)
	}
	c.Propagate([]byte("FLUSHALL"))
	c.engine.observer.Flushed()
}

// SwapDB exchanges two databases, and propagates that.
func (c *Call) SwapDB(i, j int) {
	if e := c.engine; i != j {
		e.spoilWatchesIn(i, j)
		e.keys.Swap(i, j)
		e.spoilWatchesIn(i, j)
		e.observer.Flushed()
	}
	c.engine.stats.Changes++
	c.Propagate([]byte("SWAPDB"), IntArg(int64(i)), IntArg(int64(j)))
}

// IntArg formats an argument for Propagate.
func IntArg(n int64) []byte { return strconv.AppendInt(make([]byte, 0, 20), n, 10) }

func (e *Engine) flush(db int) {
	e.spoilWatchesIn(db)
	e.stats.Changes += int64(e.keys.DB(db).Len())
	e.keys.DB(db).Flush()
}

func (e *Engine) keyChanged(db int, key []byte) {
	if e.mode == applying {
		e.stats.Changes++
		e.watches.spoilWatchers(db, key)
		e.observer.KeyChanged(db, key)
	}
}
