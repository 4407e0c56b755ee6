package server

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// lobbyInterval is how often an open lobby asks whether the load has ended.
const lobbyInterval = 10 * time.Millisecond

// A lobby is a Backend that keeps pub/sub to this node while it loads. Afterwards
// it proposes its clients' subscriptions, ahead of anything else that they send.
type lobby struct {
	Backend
	server *Server
	open   atomic.Bool // spares a loaded node the lock

	mu    sync.Mutex
	board *fsm.Switchboard // nil unless open
}

func (l *lobby) Write(r *fsm.Request) error {
	if l.serve(r) {
		return nil
	}
	return l.Backend.Write(r)
}

func (l *lobby) Read(r *fsm.Request) error {
	if l.serve(r) {
		return nil
	}
	return l.Backend.Read(r)
}

func (l *lobby) Submit(r *fsm.Request, done func(error)) {
	if l.serve(r) {
		go done(nil)
		return
	}
	l.Backend.Submit(r, done)
}

// serve reports whether it has run the request.
func (l *lobby) serve(r *fsm.Request) bool {
	if !l.Loading() && !l.open.Load() {
		return false
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closeIfLoaded() || touchesData(r.Commands) {
		return false
	}
	if l.board == nil {
		l.board = fsm.NewSwitchboard(&observer{server: l.server})
		l.open.Store(true)
		go l.awaitLoad()
	}
	l.board.Run(r)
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

func (l *lobby) awaitLoad() {
	for l.Loading() {
		select {
		case <-time.After(lobbyInterval):
		case <-l.server.stopping.Done():
			return
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeIfLoaded()
}

// closeIfLoaded needs the lock.
func (l *lobby) closeIfLoaded() (loaded bool) {
	if l.Loading() {
		return false
	}
	if l.board != nil {
		for client, commands := range l.board.Subscribers() {
			if s := l.server.clients.find(client); s != nil {
				l.handOver(s, commands)
			}
		}
		l.board = nil
		l.open.Store(false)
	}
	return true
}

// handOver cuts a subscriber off unless the cluster takes its login and all its subscriptions.
func (l *lobby) handOver(s *session, commands []byte) {
	p := s.published.get()
	r := &fsm.Request{Client: s.id, User: p.user.Name, Commands: commands, Reply: resp.Writer{Discard: true}}
	l.Backend.Submit(r, func(err error) {
		user := l.server.access.users.Load().Get(p.user.Name)
		if err != nil || !p.keepsLogin(user) || r.Subscriptions == nil || *r.Subscriptions != p.subscriptions {
			s.link.cut()
		}
	})
}
