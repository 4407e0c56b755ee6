package proxy

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/selector"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

// A client's ID on its node changes with each link, so the proxy tells it a stable one, and
// translates that in the commands that name a client. No node counts as far as firstStableID.
const firstStableID = 1 << 40

const (
	errBadTarget   command.Error = "ERR The client ID you want redirect to does not exist"
	errRemoteDebug command.Error = "ERR DEBUG command not allowed. The proxy passes it on only for clients on its own host."
)

// A snapshot is a client as other goroutines see it.
type snapshot struct {
	link             *link
	linkID, redirect int64
	protocol         resp.Protocol

	mustLogIn, subscribed, monitor, listens bool
}

func (c *client) publish() {
	s := &snapshot{
		link: c.link, protocol: c.Protocol,
		mustLogIn: c.mustLogIn, subscribed: c.subscriptions.any(), monitor: c.monitor, listens: c.listens(),
	}
	if c.link != nil {
		s.linkID = c.link.id
	}
	if c.tracking != nil {
		s.redirect = c.tracking.redirect
	}
	c.published.Store(s)
}

func (c *client) stableID() int64 { return firstStableID + int64(c.ID) }

// find returns the client that has a stable ID, or nil.
func (p *Proxy) find(stableID int64) *client { return p.clients.Find(uint64(stableID - firstStableID)) }

// idOn returns the client's ID on a node, or 0. Any goroutine may call it.
func (c *client) idOn(node *selector.Node) int64 {
	if s := c.published.Load(); s.link != nil && s.link.node == node {
		return s.linkID
	}
	return 0
}

func followClientID(c *client, _ [][]byte, reply upstream.Value) upstream.Value {
	c.link.id, c.knowsID = reply.Int(), true
	var w resp.Writer
	w.Int(c.stableID())
	return w.Buf
}

// followClientKill ends a client whose link the node has killed, or it would just get another.
func followClientKill(c *client, args [][]byte, reply upstream.Value) upstream.Value {
	if at := clientIDIndex("client|kill", args); at > 0 && reply.Int() > 0 {
		id, _ := resp.ParseInt(args[at])
		if victim := c.proxy.find(id); victim == c {
			c.Closing = true
		} else if victim != nil {
			victim.Conn.Cut()
		}
	}
	return reply
}

func namesClient(command string) bool {
	return command == "client|kill" || command == "client|unblock" || command == "client|tracking"
}

// clientIDIndex returns the index of the argument that names a client, or 0.
func clientIDIndex(command string, args [][]byte) int {
	switch command {
	case "client|unblock":
		if len(args) > 2 {
			return 2
		}
	case "client|kill":
		for at := 2; at+1 < len(args); at += 2 {
			if parse.Is(args[at], "id") {
				return at + 1
			}
		}
	case "client|tracking":
		for at := 3; at+1 < len(args); at++ {
			if parse.Is(args[at], "redirect") {
				return at + 1
			} else if parse.Is(args[at], "prefix") {
				at++
			}
		}
	}
	return 0
}

// translate returns what to send in place of a command that goes alone, or nil to send
// it as it is, or the reason to refuse it.
func (c *client) translate(call call, args [][]byte) (translated [][]byte, refusal error) {
	at := clientIDIndex(call.name, args)
	switch {
	case call.refusal != nil:
		return nil, call.refusal
	case call.name == "debug" && !c.Conn.IsLocal():
		return nil, errRemoteDebug
	case c.transaction.open && (at > 0 || call.subscription || call.name == "client|reply" || call.name == "monitor"):
		return nil, command.Errorf("ERR the proxy does not allow '%s' inside a transaction", call.name)
	case call.name == "client|reply" && len(args) == 3:
		return [][]byte{args[0], args[1], []byte("ON")}, nil
	case at == 0:
		return nil, nil
	}
	id, _ := resp.ParseInt(args[at])
	named := c.proxy.find(id)
	if call.name == "client|tracking" {
		if named == nil || !named.published.Load().listens {
			return nil, errBadTarget
		}
		named.isTarget.Store(true)
	}
	if named == nil || named.idOn(c.link.node) == 0 {
		return nil, nil
	}
	translated = slices.Clone(args)
	translated[at] = strconv.AppendInt(nil, named.idOn(c.link.node), 10)
	return translated, nil
}
