package admin

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Log is the cluster's log.
type Log interface {
	// Write returns once the request is applied on this node.
	Write(r *fsm.Request) error
	Loading() bool
}

// Proposer changes replicated state for a client.
type Proposer struct {
	Log          Log
	ConfirmLogin func(*clients.Client) error

	essential bool
}

// Essential returns a proposer whose requests are so: see fsm.Request.
func (p Proposer) Essential() Proposer {
	p.essential = true
	return p
}

// Propose puts an Internal command through the log on the client's behalf, and returns its reply.
func (p Proposer) Propose(c *clients.Client, args []string) ([]byte, error) {
	if p.Log.Loading() {
		return nil, access.ErrLoading
	}
	if err := p.ConfirmLogin(c); err != nil {
		return nil, err
	}
	r := &fsm.Request{Client: c.ID, User: c.User.Name, Essential: p.essential, Commands: resp.AppendCommand(nil, args...)}
	if err := p.Log.Write(r); err != nil {
		return nil, err
	}
	if refusal, refused := bytes.CutPrefix(r.Reply.Buf, []byte("-")); refused {
		return nil, command.Error(bytes.TrimSpace(refusal))
	}
	return r.Reply.Buf, nil
}
