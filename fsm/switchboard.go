package fsm

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/resp"
)

// Switchboard runs pub/sub among one node's clients, with no log and no data.
// It is for a node that is still loading. It is not safe for concurrent use.
type Switchboard struct{ scratch *Machine }

// NewSwitchboard returns a switchboard with no subscribers. The observer hears
// of requests and messages only.
func NewSwitchboard(observer Observer) *Switchboard {
	return &Switchboard{scratch: New(Options{Observer: observer})}
}

// Run runs a request that touches no data.
func (s *Switchboard) Run(r *Request) {
	m := s.scratch
	m.engine.Begin(m.engine.Position().Index+1, 1, 0)
	m.session = engine.Session{Node: "here", Client: r.Client, User: []byte(r.User), DB: r.DB}
	m.begin(r)
	m.engine.Apply(&m.session, r.Commands)
	m.end(r, &m.session)
	m.engine.End()
}

// Subscribers returns, for each client, the commands that make its subscriptions.
func (s *Switchboard) Subscribers() map[uint64][]byte {
	verbs := map[Topic]string{Channel: "SUBSCRIBE", Pattern: "PSUBSCRIBE", ShardChannel: "SSUBSCRIBE"}
	commands := map[uint64][]byte{}
	s.scratch.engine.EachSubscription(func(client uint64, topic Topic, name string) {
		commands[client] = resp.AppendCommand(commands[client], verbs[topic], name)
	})
	return commands
}
