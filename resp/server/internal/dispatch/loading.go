package dispatch

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// loadPollInterval is how often a loadingPubSub in use asks whether the load has ended.
const loadPollInterval = 10 * time.Millisecond

// A loadingPubSub is a Backend that keeps pub/sub to this node while it loads. Afterwards
// it proposes its clients' subscriptions, ahead of anything else that they send.
type loadingPubSub struct {
	Backend
	node  *Dispatcher
	inUse atomic.Bool // spares a loaded node the lock

	mu    sync.Mutex
	local *fsm.Switchboard // nil unless in use
}

func (l *loadingPubSub) Write(r *fsm.Request) error {
	if l.serve(r) {
		return nil
	}
	return l.Backend.Write(r)
}

func (l *loadingPubSub) Read(r *fsm.Request) error {
	if l.serve(r) {
		return nil
	}
	return l.Backend.Read(r)
}

func (l *loadingPubSub) Submit(r *fsm.Request, done func(error)) {
	if l.serve(r) {
		go done(nil)
		return
	}
	l.Backend.Submit(r, done)
}

// serve reports whether it has run the request.
func (l *loadingPubSub) serve(r *fsm.Request) bool {
	if !l.Loading() && !l.inUse.Load() {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.handOverIfLoaded() || touchesData(r.Commands) {
		return false
	}
	if l.local == nil {
		l.local = fsm.NewSwitchboard(&observer{node: l.node})
		l.inUse.Store(true)
		go l.awaitLoad()
	}
	l.local.Run(r)
	return true
}

func touchesData(frames []byte) bool {
	for len(frames) > 0 {
		var args [][]byte
		args, frames = resp.NextCommand(frames, nil)
		spec, err := fsm.Commands().LookupInternal(args)
		if err != nil || routeOf(spec) != routeLocal && !spec.Is(command.PubSub) && spec.Name != fsm.ClientGone {
			return true
		}
	}
	return false
}

func (l *loadingPubSub) awaitLoad() {
	for l.Loading() {
		select {
		case <-time.After(loadPollInterval):
		case <-l.node.Stopping.Done():
			return
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.handOverIfLoaded()
}

// handOverIfLoaded needs the lock.
func (l *loadingPubSub) handOverIfLoaded() (loaded bool) {
	if l.Loading() {
		return false
	}
	if l.local != nil {
		for client, commands := range l.local.Subscribers() {
			if c := l.node.Clients.Find(client); c != nil {
				l.handOver(c, commands)
			}
		}
		l.local = nil
		l.inUse.Store(false)
	}
	return true
}

// handOver cuts a subscriber off unless the cluster takes its login and all its subscriptions.
func (l *loadingPubSub) handOver(c *clients.Client, commands []byte) {
	p := c.Published()
	r := &fsm.Request{Client: c.ID, User: p.User.Name, Commands: commands, Reply: resp.Writer{Discard: true}}
	l.Backend.Submit(r, func(err error) {
		user := l.node.Access.Users().Get(p.User.Name)
		if err != nil || !p.KeepsLogin(user) || r.Subscriptions == nil || *r.Subscriptions != p.Subscriptions {
			c.Conn.Cut()
		}
	})
}
