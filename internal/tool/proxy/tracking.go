package proxy

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
)

// tracking is the options of CLIENT TRACKING ON. A later call replaces the flags, and adds prefixes.
type tracking struct {
	flags, prefixes []string
	// redirect is the stable ID of the client that gets the invalidations, or 0.
	redirect int64
}

func noteTracking(c *client, args [][]byte) {
	earlier := c.tracking
	if c.tracking, c.cacheStale = nil, false; !parse.Is(args[2], "on") {
		return
	}
	t := &tracking{}
	if earlier != nil {
		t.prefixes = earlier.prefixes
	}
	for options := args[3:]; len(options) > 0; options = options[1:] {
		switch option := parse.Lower(options[0]); option {
		case "prefix":
			if options = options[1:]; !slices.Contains(t.prefixes, string(options[0])) {
				t.prefixes = append(t.prefixes, string(options[0]))
			}
		case "redirect":
			options = options[1:]
			t.redirect, _ = resp.ParseInt(options[0])
		default:
			t.flags = append(t.flags, option)
		}
	}
	c.tracking = t
}

// trackingCommand returns what turns tracking on again, or nil. It waits until the target
// of a redirection is on the same node.
func (c *client) trackingCommand(ctx context.Context) ([]string, error) {
	t := c.tracking
	if t == nil {
		return nil, nil
	}
	args := append([]string{"CLIENT", "TRACKING", "ON"}, t.flags...)
	for _, prefix := range t.prefixes {
		args = append(args, "PREFIX", prefix)
	}
	if t.redirect == 0 {
		return args, nil
	}
	for target := c.proxy.find(t.redirect); target != nil; target = c.proxy.find(t.redirect) {
		if id := target.idOn(c.link.node); id != 0 {
			return append(args, "REDIRECT", strconv.FormatInt(id, 10)), nil
		}
		if !pause(ctx) {
			return nil, ctx.Err()
		}
	}
	if c.Protocol == resp.RESP3 {
		w := resp.Writer{Buf: c.Out.Buf, Protocol: resp.RESP3}
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int(t.redirect)
		c.Out.Buf = w.Buf
	}
	return nil, nil
}

// pause waits a moment, and reports whether ctx is still alive.
func pause(ctx context.Context) bool {
	select {
	case <-time.After(5 * time.Millisecond):
		return true
	case <-ctx.Done():
		return false
	}
}

// flushCacheIfStale flushes a second time, once the new link has answered what was in
// flight. A reply that the session kept is of keys that the new node does not track.
func (c *client) flushCacheIfStale() {
	if c.cacheStale && c.link != nil {
		c.flushCache()
		c.cacheStale = false
	}
}

// flushCache tells whoever gets the client's invalidations to drop every key.
func (c *client) flushCache() {
	target := c
	if c.tracking.redirect != 0 {
		if target = c.proxy.find(c.tracking.redirect); target == nil {
			return
		}
	}
	s := target.published.Load()
	w := resp.Writer{Protocol: s.protocol}
	switch {
	case s.protocol == resp.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case c.tracking.redirect != 0 && s.subscribed:
		w.Push(3)
		w.BulkStrings("message", "__redis__:invalidate")
	default:
		return // RESP2 has no way to tell it
	}
	w.Null()
	c.Flush() // the replies so far are part of what it must drop
	target.Push(w.Buf)
}

// disconnectRedirectors makes those who redirect to the client connect again, to name its next link.
func (c *client) disconnectRedirectors() {
	if !c.isTarget.Load() {
		return
	}
	for _, other := range c.proxy.clients.All() {
		if s := other.published.Load(); s.redirect == c.stableID() && s.link != nil {
			s.link.Cut()
		}
	}
}
