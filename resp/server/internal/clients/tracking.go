package clients

import (
	"cmp"

	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/tracking"
)

// SetTracking turns client-side caching on, or off if options is nil.
func (c *Client) SetTracking(options *tracking.Options) {
	c.Tracking = options
	c.registry.Tracking.Set(c.ID, options)
}

// invalidationChannel is where a RESP2 client hears what is redirected to it.
const invalidationChannel = "__redis__:invalidate"

// invalidate is the tracking.Notify of these clients.
func (r *Registry) invalidate(client uint64, options *tracking.Options, keys []string) {
	listener := r.Find(cmp.Or(options.Redirect, client))
	if listener == nil {
		r.reportBrokenRedirect(client, options.Redirect)
		return
	}
	p := listener.Published()
	w := resp.Writer{Protocol: p.Protocol}
	switch {
	case p.Protocol == resp.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case options.Redirect != 0 && p.Subscribed():
		w.Push(3)
		w.BulkString("message")
		w.BulkString(invalidationChannel)
	default:
		return // RESP2 has no way to tell it
	}
	if keys == nil {
		w.Null()
	} else {
		w.Array(len(keys))
		w.BulkStrings(keys...)
	}
	listener.Push(w.Buf)
}

func (r *Registry) reportBrokenRedirect(client, redirect uint64) {
	if c := r.Find(client); c != nil && c.Published().Protocol == resp.RESP3 {
		w := resp.Writer{Protocol: resp.RESP3}
		w.Push(2)
		w.BulkString("tracking-redir-broken")
		w.Int(int64(redirect))
		c.Push(w.Buf)
	}
}
