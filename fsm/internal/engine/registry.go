package engine

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/tidwall/btree"
)

// Kind names a registry. The numbers are stored in notes: add new kinds at the end.
type Kind uint8

// The kinds of replicated state beside the keyspace.
const (
	// cluster holds the hash seed, and a live import's lease. It is first so that a load meets it before any key.
	cluster Kind = iota
	// origins maps each member's node ID to its start number and last batch.
	origins
	// settings holds the replicated settings that are in force.
	settings
	// configured holds the last value that a node's configuration gave each of those at level.First.
	configured
	watchedKeys
	spoiledWatches
	subscribed
	// Scripts maps a script's SHA-1 to its source.
	Scripts
	// Libraries maps a function library's name to its source. Redis has commands
	// for these, so they make no notes: a handler propagates what it changes.
	Libraries
	// Users maps an ACL user's name to its rules.
	Users
	// Bookmarks holds the progress of tools, such as an importer's offset.
	Bookmarks
	// formerMembers maps a node ID to the log index at which it was removed.
	formerMembers
	// clusterLevel has one row from level.Second on. It is a kind of its own so that
	// the first release, which refuses unknown kinds, does not load such data.
	clusterLevel
	// runningChecksum has one row from level.Second on.
	runningChecksum
	// ceilings maps a member's node ID to its memory ceiling, from level.Second on.
	ceilings
	// configuredByNode maps a node's name to the settings that its configuration gave last.
	configuredByNode
	// absentMembers has a row for each member whose subscribers are not counted, from level.Second on.
	absentMembers
	// resumableSessions and keptReplies map a session's ID to its sessionRow and its
	// resume.Record. sessionTicks has one row, the clock by which they age.
	resumableSessions
	keptReplies
	sessionTicks

	kindCount
)

// Registry is a replicated, ordered map. Its changes reach the AOF, snapshots
// and the digest by themselves. Whoever adds rows must bound their number.
type Registry struct {
	kind   Kind
	engine *Engine
	rows   btree.Map[string, string]
	// valueBytes is the sum of the values' lengths.
	valueBytes int
	// index, if set, is told of each key that comes or goes, also during a load.
	index func(key string, present bool)
	// derived is what Derive built from the present rows.
	derived any
}

// Len returns the number of rows.
func (r *Registry) Len() int { return r.rows.Len() }

// Get returns the value at key.
func (r *Registry) Get(key string) (string, bool) { return r.rows.Get(key) }

// All yields the rows in order. The registry must not change meanwhile.
func (r *Registry) All() iter.Seq2[string, string] { return r.rows.Scan }

// Set stores a row.
func (r *Registry) Set(key, value string) {
	old, existed := r.rows.Set(key, value)
	if !existed && r.index != nil {
		r.index(key, true)
	}
	if !existed || old != value {
		r.changed(note{kind: r.kind, key: key, value: value}, old, existed)
	}
}

// Delete removes a row, and reports whether it existed.
func (r *Registry) Delete(key string) bool {
	old, existed := r.rows.Delete(key)
	if !existed {
		return false
	}
	if r.index != nil {
		r.index(key, false)
	}
	r.changed(note{kind: r.kind, deleted: true, key: key}, old, true)
	return true
}

// Clear removes every row.
func (r *Registry) Clear() { r.deletePrefix("") }

func (r *Registry) deletePrefix(prefix string) {
	for _, key := range r.keysWithPrefix(prefix) {
		r.Delete(key)
	}
}

func (r *Registry) keysWithPrefix(prefix string) (keys []string) {
	r.rows.Ascend(prefix, func(key, _ string) bool {
		if !strings.HasPrefix(key, prefix) {
			return false
		}
		keys = append(keys, key)
		return true
	})
	return keys
}

// changed follows a change to a row, which had the value old if it existed.
func (r *Registry) changed(n note, old string, existed bool) {
	r.valueBytes += len(n.value) - len(old)
	if p := &r.engine.savepoint; p.open {
		key, derived := n.key, r.derived
		p.rows.Defer(func() {
			if existed {
				r.Set(key, old)
			} else {
				r.Delete(key)
			}
			r.derived = derived
		})
	}
	r.derived = nil
	r.engine.sideEffects++
	if r.engine.mode == applying && r.kind != Libraries {
		r.engine.journal.note(n)
	}
}

// Derive returns what build makes of the registry, such as its rows parsed, and
// builds that again only after the registry has changed.
func Derive[T any](r *Registry, build func(*Registry) *T) *T {
	derived, ok := r.derived.(*T)
	if !ok {
		derived = build(r)
		r.derived = derived
	}
	return derived
}

// note is one change to a registry. It is stored as
//
//	version (1) | kind | deleted (0 or 1) | uvarint key length | key | value
type note struct {
	kind       Kind
	deleted    bool
	key, value string
}

const noteVersion = 1

var errBadNote = errors.New("malformed note")

func (n note) append(dst []byte) []byte {
	var deleted byte
	if n.deleted {
		deleted = 1
	}
	dst = binary.AppendUvarint(append(dst, noteVersion, byte(n.kind), deleted), uint64(len(n.key)))
	return append(append(dst, n.key...), n.value...)
}

func parseNote(b []byte) (note, error) {
	const headerBytes = 3
	if len(b) <= headerBytes {
		return note{}, errBadNote
	}
	if b[0] != noteVersion || Kind(b[1]) >= kindCount {
		return note{}, fmt.Errorf("a note has version %d and kind %d: it needs a newer release", b[0], b[1])
	}
	keyLen, size := binary.Uvarint(b[headerBytes:])
	if size <= 0 || b[2] > 1 || keyLen > uint64(len(b)-headerBytes-size) {
		return note{}, errBadNote
	}
	body := b[headerBytes+size:]
	return note{kind: Kind(b[1]), deleted: b[2] == 1, key: string(body[:keyLen]), value: string(body[keyLen:])}, nil
}
