package engine

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/eviction"
	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// CanEvict reports whether some key may be evicted. While so, maxmemory refuses nothing. None
// may while an import follows a server, whose commands count on the keys that it has sent.
func (e *Engine) CanEvict() bool {
	policy := e.Settings().Eviction.Policy
	if policy.Order == eviction.Never || e.holdsExpiry() {
		return false
	}
	for _, db := range e.keys.Occupied() {
		if policy.Evictable(db) > 0 {
			return true
		}
	}
	return false
}

// Evict deletes a key that the leader has picked, if the policy allows it.
func (e *Engine) Evict(db int, key []byte) {
	keys, policy := e.keys.DB(db), e.Settings().Eviction.Policy
	if policy.Order == eviction.Never || e.holdsExpiry() {
		return
	}
	if policy.Volatile {
		if entry, _ := keys.Get(key); entry.Deadline == 0 {
			return
		}
	}
	if !keys.Discard(key) {
		return
	}
	e.stats.Evicted++
	e.markImport(bookmark.Marks{Expired: true})
	e.propagate(db, []byte("DEL"), key)
	e.journal.endUnit()
	e.keyChanged(db, key)
	e.notify(db, key, classEvicted, "evicted")
}

// The rest of this file is this node's own, and decides no state.

// TrackUses starts or stops the tracking of use, as the settings have it. No command may be running.
func (e *Engine) TrackUses() { e.uses = e.uses.Follow(e.keys, e.Settings().Eviction, e.now) }

// Uses returns the tracker, set to a time. It is nil under noeviction, and on a fork.
func (e *Engine) Uses(now int64) *eviction.Tracker {
	if e.uses != nil {
		e.uses.SetTime(now)
	}
	return e.uses
}

// useKeys counts a use of each key that the command names.
func (c *Call) useKeys() {
	e := c.engine
	if e.uses == nil || c.spec.Is(command.NoTouch) || c.session.NoTouch && c.spec.Name != "touch" {
		return
	}
	for key := range c.spec.Keys.In(c.Args) {
		if key.Flags&command.NotKey == 0 {
			e.uses.Touch(c.db, c.Args[key.Index], e.mode != applying)
		}
	}
}

// Use returns that of a key. It differs between nodes, so only the reply may depend on it, and
// it makes a script run on one. After an error the handler must return that error at once.
func (c *Call) Use(key []byte) (eviction.Use, error) {
	c.ReplyVaries()
	switch e := c.engine; {
	case c.session.Run != nil:
		return e.config.LiveUse(c.db, key, e.now), nil
	case c.InScript() && e.mode == applying:
		return eviction.Use{}, c.deferCommand()
	default:
		return e.Use(c.db, key, e.now), nil
	}
}

// Use returns that of a key at a time.
func (e *Engine) Use(db int, key []byte, now int64) eviction.Use {
	if uses := e.Uses(now); uses != nil {
		return uses.Use(db, key)
	}
	return eviction.NewUse // tracking begins when the entry that has set the policy ends
}

// SetUse sets that of a key.
func (c *Call) SetUse(key []byte, use eviction.Use) {
	if uses := c.engine.uses; uses != nil {
		uses.SetUse(c.db, key, use)
	}
}

// MergeUses takes in the report of the client's node.
func (c *Call) MergeUses(report []byte) {
	if uses := c.engine.uses; uses != nil && !c.session.Local {
		uses.Merge(report)
	}
}

// Members returns how many nodes the cluster has.
func (e *Engine) Members() int { return e.registries[origins].Len() }
