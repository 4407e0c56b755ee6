package engine

import "github.com/holdfast-kv/holdfast/internal/base/bookmark"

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

// Follow makes the commands that this call nests count as a source's effects.
func (c *Call) Follow() { c.session.following = true }

// Replaying reports whether the command is an effect, stored or a source's, of one
// that ran at another time. Nothing is then past its deadline.
func (c *Call) Replaying() bool { return c.Loading() || c.session.following }
