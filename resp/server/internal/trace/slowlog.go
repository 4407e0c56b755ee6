package trace

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// An entry keeps only the start of a large command, as in Redis.
const (
	maxEntryArguments     = 32
	maxEntryArgumentBytes = 128
)

// Slowlog keeps the latest slow commands. It is safe for concurrent use.
type Slowlog struct {
	mu      sync.Mutex
	entries []entry // oldest first
	nextID  int64
}

type entry struct {
	id            int64
	at            time.Time
	took          time.Duration
	args          []string
	address, name string
}

// Add records a command from the client with that address and name, and keeps
// the latest keep entries.
func (l *Slowlog) Add(spec *command.Spec, args [][]byte, took time.Duration, address, name string, keep int) {
	e := entry{at: time.Now(), took: took, args: abridge(redact(spec, args)), address: address, name: name}
	l.mu.Lock()
	defer l.mu.Unlock()
	e.id = l.nextID
	l.nextID++
	l.entries = append(l.entries, e)
	l.entries = l.entries[max(len(l.entries)-keep, 0):]
}

func abridge(args [][]byte) (kept []string) {
	for i, arg := range args {
		switch {
		case i == maxEntryArguments-1 && len(args) > maxEntryArguments:
			return append(kept, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > maxEntryArgumentBytes:
			kept = append(kept, fmt.Sprintf("%s... (%d more bytes)", arg[:maxEntryArgumentBytes], len(arg)-maxEntryArgumentBytes))
		default:
			kept = append(kept, string(arg))
		}
	}
	return kept
}

// Len returns the number of entries.
func (l *Slowlog) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.entries)
}

// Reset drops every entry.
func (l *Slowlog) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}

// Write writes the reply of SLOWLOG GET: at most count entries, newest first.
func (l *Slowlog) Write(w *resp.Writer, count int) {
	l.mu.Lock()
	latest := l.entries[max(len(l.entries)-count, 0):] // entries are never modified
	l.mu.Unlock()
	w.Array(len(latest))
	for _, e := range slices.Backward(latest) {
		w.Array(6)
		w.Int(e.id)
		w.Int(e.at.Unix())
		w.Int(e.took.Microseconds())
		w.Array(len(e.args))
		for _, arg := range e.args {
			w.BulkString(arg)
		}
		w.BulkString(e.address)
		w.BulkString(e.name)
	}
}
