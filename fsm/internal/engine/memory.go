package engine

import (
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// From level.Second on, two limits hold for the data's size, which is the same on all nodes.
//
// maxmemory is the client's node's, and is Redis's: a command that may add data is refused
// if the size was over it when the command, or its transaction or script, began, and no key
// can be evicted.
//
// The ceiling is the cluster's. It also counts what a command needs while it runs, and stops
// one that would pass it. Commands that add data stop an eighth short, so that those which
// take data away have room to work in.

// ErrCeiling stops a command that does not fit in the memory of every member.
const ErrCeiling Stop = "OOM command not allowed: it would take the cluster past its memory ceiling, so nothing was applied"

// usage is what the running command needs beside the keyspace and the journal.
type usage struct {
	// ceiling is 0 if none holds.
	ceiling int64
	// sizeBefore is the data's size when the command began.
	sizeBefore int64
	// script is a script's live memory, and published the size of the messages that are held back.
	script, published int64
	// transcript is what the transcript that is being recorded will take.
	transcript int64
}

// Ceiling returns the lowest of the members' ceilings, or 0 if none has given one.
func (e *Engine) Ceiling() int64 {
	return *Derive(&e.registries[ceilings], func(rows *Registry) *int64 {
		var lowest int64
		for _, text := range rows.All() {
			if ceiling, _ := strconv.ParseInt(text, 10, 64); lowest == 0 || ceiling < lowest {
				lowest = ceiling
			}
		}
		return &lowest
	})
}

// SetCeiling records the ceiling of the client's node, which is positive.
func (c *Call) SetCeiling(bytes int64) {
	c.Registry(ceilings).Set(c.session.Node, strconv.FormatInt(bytes, 10))
}

// margin is the part of a ceiling that commands which add data leave free.
func margin(ceiling int64) int64 { return ceiling / 8 }

// Fits reports whether data of the given size leaves room under a ceiling, or 0 for none,
// for a command that adds data and has so many bytes of arguments. It needs them twice:
// as data, and as its effect.
func Fits(size, ceiling, argumentBytes int64) bool {
	return ceiling == 0 || size+2*argumentBytes <= ceiling-margin(ceiling)
}

// measure precedes a client's command.
func (e *Engine) measure(s *Session) {
	s.overMaxMemory, e.usage = s.OutOfMemory, usage{}
	if e.undoes() && e.mode != loading {
		e.usage = usage{ceiling: e.Ceiling(), sizeBefore: e.keys.Size()}
		s.overMaxMemory = s.OutOfMemory || s.MaxMemory > 0 && e.usage.sizeBefore > s.MaxMemory && !e.CanEvict()
	}
}

// OutOfMemory reports whether the data was over the maxmemory of the client's node
// when the client's command began.
func (c *Call) OutOfMemory() bool { return c.session.overMaxMemory }

// IgnoreMemoryLimit lets the commands that this call nests run over maxmemory.
func (c *Call) IgnoreMemoryLimit() { c.session.wrote = true }

// memoryRefusal returns the reason, if any, why there is no memory to begin the call.
func (c *Call) memoryRefusal() error {
	if !c.spec.Is(command.DenyOOM) {
		return nil
	}
	// A script that has begun to write may finish, as in Redis.
	if c.OutOfMemory() && !c.session.wrote {
		return ErrOutOfMemory
	}
	var bytes int64
	for _, arg := range c.Args {
		bytes += int64(len(arg))
	}
	if !Fits(c.engine.used(), c.engine.usage.ceiling, bytes) {
		return ErrCeiling
	}
	return nil
}

// used counts the effects of the whole entry, as none is let go before its end.
func (e *Engine) used() int64 {
	used := e.keys.Footprint() + e.usage.script + e.usage.published + e.usage.transcript
	if e.mode == applying {
		used += int64(len(e.journal.record.Commands))
	}
	return used
}

// Room returns how many more bytes the call may take.
func (c *Call) Room() int64 {
	e := c.engine
	limit := e.usage.ceiling
	switch {
	case limit == 0:
		return math.MaxInt64
	case c.spec.Is(command.DenyOOM):
		limit -= margin(limit)
	case e.keys.Size() <= e.usage.sizeBefore:
		limit = max(limit, e.usage.sizeBefore+margin(limit)) // a small member may have joined
	}
	return limit - e.used()
}

// Need precedes an allocation that may be much larger than the command's arguments. If
// there is no room it stops the command, whatever the handler then does. Whether and how it
// is called must not depend on Reply.Discard.
func (c *Call) Need(bytes int64) error {
	if c.session.stop == nil && bytes > c.Room() {
		c.session.stop = ErrCeiling
	}
	return c.session.stop
}

// Reserve says that a script's live memory is about to be so many bytes. After an
// error the handler must return that error at once.
func (c *Call) Reserve(bytes int64) error {
	c.engine.usage.script = bytes
	return c.Need(0)
}

// checkCeiling stops a call that has passed the ceiling. A lone command always stands if it
// frees memory, or if it takes none but that of repeating itself as its effect.
func (c *Call) checkCeiling() {
	e := c.engine
	if e.usage.ceiling == 0 {
		return
	}
	if grown := e.keys.Size() - e.usage.sizeBefore; c.Nested() || grown > 0 || grown == 0 && c.propagated {
		_ = c.Need(0) // the session keeps the error
	}
}
