package proxy

import (
	"context"
	"net"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/selector"
	"github.com/holdfast-kv/holdfast/resp"
)

// A longer pipeline is split into rounds.
const (
	maxRoundCalls = 1024
	maxRoundBytes = 1 << 20
)

// A client is one of the application's connections. It belongs to that connection's goroutine.
type client struct {
	*session.Session
	proxy *Proxy
	state
	resumable resumable

	// link is nil until a command needs one.
	link *link
	// suspect is the node on which the last link failed.
	suspect *selector.Node
	// cacheStale says that invalidations may have been missed.
	cacheStale bool

	// frames and calls are the commands that have been read, and request is what was last sent.
	frames, request []byte
	calls           []call

	// Other goroutines may use these.
	published atomic.Pointer[snapshot]
	// isTarget says that some client's invalidations have been redirected to this one.
	isTarget atomic.Bool
}

func (p *Proxy) serve(conn net.Conn) {
	c := &client{proxy: p}
	c.Session = session.New(conn, &p.traffic, p.Log, c.outputLimit)
	c.publish()
	if err := p.clients.Add(c, p.Settings.MaxClients); err != nil {
		c.Refuse(p.stopping, err)
		return
	}
	if !c.Begin(p.stopping) {
		p.clients.Remove(c)
		return
	}
	c.Conn.KeepAlive(p.Settings.TCPKeepAlive)
	for !c.Closing && p.stopping.Err() == nil && c.awaitInput() {
		for !c.Closing && c.servePipeline() {
		}
		c.Flush()
	}
	c.Flush()
	c.endSession()
	c.disconnect()
	c.End(func() { p.clients.Remove(c) })
}

// servePipeline answers some of the commands that have been read, and reports whether more may wait.
func (c *client) servePipeline() (more bool) {
	// How much a client may send depends on whether it must log in, which only a node can say.
	if !c.loginKnown {
		if err := c.connect(c.proxy.running); err != nil {
			c.giveUp(&round{calls: make([]call, 1)}, err)
			return false
		}
	}
	more, err := c.collect()
	for calls := c.calls; len(calls) > 0 && !c.Closing; {
		r := c.nextRound(calls)
		calls = calls[len(r.calls):]
		c.run(&r)
	}
	if err != nil && !c.Closing {
		c.Out.Error(err.Error())
		c.Closing = true
	}
	clear(c.calls)
	c.frames, c.request, c.calls = session.Recycle(c.frames), session.Recycle(c.request), c.calls[:0]
	if c.link != nil {
		c.link.Shrink()
	}
	return more
}

// collect moves whole commands from the input to calls.
func (c *client) collect() (more bool, err error) {
	settings := c.proxy.Settings
	limits := resp.Limits{
		Bytes: int(settings.ClientQueryBufferLimit), ArgumentBytes: int(settings.ProtoMaxBulkLen),
		Arguments: session.MaxArguments, Unauthenticated: c.mustLogIn,
	}
	for len(c.calls) < maxRoundCalls && len(c.frames) < maxRoundBytes {
		frame, args, err := c.Input.Next(limits)
		if len(args) == 0 {
			return false, err
		}
		t := c.proxy.traitsOf(args)
		if t == &unknown && session.IsHTTP(args) {
			c.proxy.Log.Warn("closing a client that sent an HTTP request, which may be a cross-protocol attack", "client", c.Conn.Remote)
			c.Closing = true
			return false, nil
		}
		c.frames = bulk.Append(c.frames, frame)
		c.calls = append(c.calls, call{traits: t, from: len(c.frames) - len(frame), to: len(c.frames)})
		if t.alone { // it may change the limits
			break
		}
	}
	return true, nil
}

// awaitInput reports whether the client has sent more. Meanwhile it relays what the node pushes.
func (c *client) awaitInput() bool {
	if !c.listens() {
		return c.Read()
	}
	idle, wake := context.WithCancel(c.proxy.running)
	arrived := make(chan bool)
	go func() {
		ok := c.Read()
		wake()
		arrived <- ok
	}()
	if err := c.relayPushes(idle); err != nil {
		c.giveUp(&round{}, err)
	}
	if c.Closing {
		c.Conn.Interrupt()
	}
	return <-arrived && !c.Closing
}

func (c *client) outputLimit() config.OutputLimit {
	limits := &c.proxy.Settings.OutputLimits
	switch s := c.published.Load(); {
	case s.mustLogIn:
		return config.OutputLimit{Hard: 1 << 20}
	case s.subscribed || s.monitor:
		return limits.PubSub
	}
	return limits.Normal
}
