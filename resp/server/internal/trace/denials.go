package trace

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	// A refusal joins a like one among the last groupEntries, if that is younger than groupAge.
	groupEntries = 10
	groupAge     = time.Minute
	// maxDeniedBytes bounds the name of the user, and of the key, that an entry keeps.
	maxDeniedBytes = 1024
)

// Denials is ACL LOG. It is safe for concurrent use.
type Denials struct {
	mu      sync.Mutex
	entries []denial // oldest first
	nextID  int64
	totals  [acl.DeniedChannel + 1]int64
}

type denial struct {
	acl.Denial
	id, count        int64
	created, updated time.Time
	client           string
}

// Add records a refusal of the described client, and keeps at most limit entries.
func (d *Denials) Add(now time.Time, refused acl.Denial, client string, limit int) {
	clip := func(text string) string { return strings.Clone(text[:min(len(text), maxDeniedBytes)]) }
	refused.User, refused.Object = clip(refused.User), clip(refused.Object)

	d.mu.Lock()
	defer d.mu.Unlock()
	d.totals[refused.Reason]++
	next := denial{Denial: refused, id: d.nextID, created: now}
	recent := max(0, len(d.entries)-groupEntries)
	alike := func(old denial) bool { return old.Denial == refused && now.Sub(old.updated) <= groupAge }
	if i := slices.IndexFunc(d.entries[recent:], alike); i >= 0 {
		next = d.entries[recent+i]
		d.entries = slices.Delete(d.entries, recent+i, recent+i+1)
	} else {
		d.nextID++
	}
	next.count, next.updated, next.client = next.count+1, now, strings.TrimSuffix(client, "\n")
	d.entries = append(d.entries, next)
	d.entries = d.entries[max(0, len(d.entries)-limit):]
}

// Total returns how many refusals there have been for a reason.
func (d *Denials) Total(reason acl.Reason) int64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.totals[reason]
}

// Reset forgets the entries, but not the totals.
func (d *Denials) Reset() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.entries = nil
}

// Write replies with the latest count entries, newest first.
func (d *Denials) Write(w *resp.Writer, now time.Time, count int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	shown := int(min(max(count, 0), int64(len(d.entries))))
	number := func(field string, n int64) { w.BulkString(field); w.Int(n) }
	text := func(field, value string) { w.BulkString(field); w.BulkString(value) }
	w.Array(shown)
	for _, e := range slices.Backward(d.entries[len(d.entries)-shown:]) {
		w.Map(10)
		number("count", e.count)
		text("reason", e.Reason.String())
		text("context", e.Context.String())
		text("object", e.Object)
		text("username", e.User)
		w.BulkString("age-seconds")
		w.Double(float64(now.Sub(e.updated).Milliseconds()) / 1000)
		text("client-info", e.client)
		number("entry-id", e.id)
		number("timestamp-created", e.created.UnixMilli())
		number("timestamp-last-updated", e.updated.UnixMilli())
	}
}
