package engine

import (
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// While an import follows a Redis server, the cluster treats deadlines as a replica
// does. A key that is due looks missing, but stays until the source deletes it or a
// client writes to it. The import's bookmark also records any change that did not
// come from the source, so that the importer never resumes on, or replaces, such data.

// liveImport is the parsed bookmark.
type liveImport struct {
	bookmark.Live
	exists bool
}

func (e *Engine) liveImport() *liveImport {
	return Derive(&e.registries[Bookmarks], func(rows *Registry) *liveImport {
		position, _ := rows.Get(bookmark.LiveName)
		live, exists := bookmark.ParseLive(position)
		return &liveImport{live, exists}
	})
}

func (e *Engine) holdsExpiry() bool { return e.liveImport().Running }

// leaseRow holds the last millisecond of a running import's lease.
const leaseRow = "import-lease"

func (e *Engine) leaseEnd() (end int64, leased bool) {
	text, leased := e.registries[cluster].Get(leaseRow)
	if leased {
		end, _ = strconv.ParseInt(text, 10, 64)
	}
	return end, leased
}

// checkLease starts the lease of a running import that has none, and stops an import whose
// lease has ended.
func (e *Engine) checkLease() {
	if e.level < level.Second || !e.holdsExpiry() {
		return
	}
	if end, leased := e.leaseEnd(); !leased {
		e.registries[cluster].Set(leaseRow, strconv.FormatInt(e.now+bookmark.Lease.Milliseconds(), 10))
	} else if e.now > end {
		lapsed := e.liveImport().Live
		lapsed.Owner, lapsed.Running = bookmark.Lapsed(lapsed.Owner), false
		e.registries[Bookmarks].Set(bookmark.LiveName, lapsed.String())
		e.registries[cluster].Delete(leaseRow)
	}
}

// markImport adds to the marks of the live import's bookmark, if there is one.
func (e *Engine) markImport(marks bookmark.Marks) {
	current := e.liveImport()
	if !current.exists {
		return
	}
	marked := current.Live
	marked.Written, marked.Expired = marked.Written || marks.Written, marked.Expired || marks.Expired
	if marked.Marks != current.Marks {
		e.registries[Bookmarks].Set(bookmark.LiveName, marked.String())
	}
}

// Follow makes the commands that this call nests count as a source's effects. It drops the
// import's lease, so that the end of the entry starts a new one.
func (c *Call) Follow() {
	c.session.following = true
	c.engine.registries[cluster].Delete(leaseRow)
}

// Replaying reports whether the command is an effect, stored or a source's, of one
// that ran at another time. Nothing is then past its deadline.
func (c *Call) Replaying() bool { return c.Loading() || c.session.following }
