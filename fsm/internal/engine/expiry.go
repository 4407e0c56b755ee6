package engine

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// MaxExpiriesPerEntry bounds the keys that one entry expires unasked, and likewise the
// fields, and so the pause when very many fall due together. Later entries take the rest.
const MaxExpiriesPerEntry = 1024

// lazyExpiryRow is in the cluster's registry while nothing is to expire unasked.
const lazyExpiryRow = "lazy-expiry"

// SetActiveExpiry says whether keys and fields expire unasked, as they do at first, or
// only when a command meets them.
func (c *Call) SetActiveExpiry(on bool) {
	if on {
		c.Registry(cluster).Delete(lazyExpiryRow)
	} else {
		c.Registry(cluster).Set(lazyExpiryRow, "")
	}
}

// NextDeadline returns the earliest deadline that ExpireDue would act on.
func (e *Engine) NextDeadline() (deadline int64, ok bool) {
	if e.holdsExpiry() {
		return e.leaseEnd()
	}
	deadline, ok = e.keys.NextDeadline()
	if ofField, exists := e.keys.NextFieldDeadline(); exists && (!ok || ofField < deadline) {
		deadline, ok = ofField, true
	}
	if !ok {
		return 0, false
	}
	_, lazy := e.registries[cluster].Get(lazyExpiryRow)
	return deadline, !lazy
}

// ExpireDue deletes keys and fields that are past their deadlines, earliest first.
func (e *Engine) ExpireDue() {
	e.checkLease()
	if deadline, ok := e.NextDeadline(); !ok || e.now <= deadline {
		return
	}
	for range MaxExpiriesPerEntry {
		db, key, deadline, ok := e.keys.NextExpiry()
		if !ok || e.now <= deadline {
			break
		}
		e.expire(db, key)
		e.journal.endUnit()
	}
	for left := MaxExpiriesPerEntry; left > 0; {
		db, key, deadline, ok := e.keys.NextFieldExpiry()
		if !ok || e.now <= deadline {
			break
		}
		key = bytes.Clone(key) // its item is about to be rewritten
		entry, _ := e.keys.DB(db).Get(key)
		due := entry.Object.(*hash.Hash).Due(e.now, left)
		e.expireFields(db, key, due)
		e.journal.endUnit()
		left -= len(due)
	}
}

// mayExpire reports whether what the call finds expired is to be deleted, and not only to look missing.
func (c *Call) mayExpire() bool {
	return c.engine.mode == applying && (!c.engine.holdsExpiry() || c.spec.Is(command.Write))
}

// ExpireFields deletes fields that Expired has called so, and the hash if they were its
// last. The caller must then look the key up again. It reports false if they have to stay.
func (c *Call) ExpireFields(key []byte, fields [][]byte) bool {
	if c.mayExpire() {
		c.engine.expireFields(c.db, key, fields)
	}
	return c.mayExpire()
}

func (e *Engine) expire(db int, key []byte) {
	e.keys.DB(db).Delete(key)
	e.stats.Expired++
	e.expired(db, key, []byte("DEL"), key)
	e.notify(db, key, ClassExpired, "expired")
}

func (e *Engine) expireFields(db int, key []byte, fields [][]byte) {
	keys := e.keys.DB(db)
	entry, _ := keys.Get(key)
	h := keys.Mutable(key, entry).(*hash.Hash)
	for _, field := range fields {
		if h.Delete(field) {
			e.stats.ExpiredFields++
		}
	}
	keys.Edited(key)
	e.expired(db, key, append([][]byte{[]byte("HDEL"), key}, fields...)...)
	e.notify(db, key, ClassHash, "hexpired")
	if h.Len() == 0 {
		keys.Delete(key)
		e.notify(db, key, ClassGeneric, "del")
	}
}

// expired follows the expiry of a key or of some of its fields.
func (e *Engine) expired(db int, key []byte, effect ...[]byte) {
	e.markImport(bookmark.Marks{Written: e.holdsExpiry(), Expired: !e.holdsExpiry()})
	e.propagate(db, effect...)
	e.keyChanged(db, key)
}
