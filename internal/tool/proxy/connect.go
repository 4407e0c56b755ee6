package proxy

import (
	"context"
	"errors"
	"net"
	"strconv"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/selector"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

const errProtected command.Error = "DENIED Holdfast is running in protected mode: with no password set, it accepts only " +
	"clients on its own host, and the proxy does not change that. Give the default user a password, or set protected-mode to no."

// A link is a client's connection to a node.
type link struct {
	*upstream.Conn
	node *selector.Node
	// id is the node's CLIENT ID for it, or 0 before the client has logged in.
	id int64
	// inSession says that the client's session was opened or resumed on it.
	inSession bool
	release   func() bool
}

// A finalError is a node's refusal of a client, which any other node would repeat.
type finalError struct{ error }

func isFinal(err error) bool { return errors.As(err, new(finalError)) }

// connect sees to it that the client has a link that is in its state.
func (c *client) connect(ctx context.Context) error {
	if c.link != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, c.proxy.Timeout)
	defer cancel()
	var last error
	for !c.Closing {
		node, err := c.proxy.selector.Await(ctx, c.suspect)
		if err != nil {
			return errors.Join(last, err)
		}
		if last = c.open(ctx, node); last == nil {
			c.suspect = nil
			return nil
		}
		if c.disconnect(); isFinal(last) {
			return last
		}
		c.suspect = node
		if !pause(ctx) {
			return last
		}
	}
	return net.ErrClosed
}

func (c *client) open(ctx context.Context, node *selector.Node) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(node.InUse, cancel)()
	// Dialling needs a deep stack, which an idle client would otherwise keep.
	var conn net.Conn
	dialled := make(chan error)
	go func() {
		var err error
		conn, err = c.proxy.Dial(ctx, node.Address)
		dialled <- err
	}()
	if err := <-dialled; err != nil {
		return err
	}
	c.link = &link{Conn: upstream.New(conn), node: node}
	c.link.release = context.AfterFunc(node.InUse, c.link.Cut)
	defer context.AfterFunc(ctx, c.link.Cut)()

	if err := c.checkProtectedMode(); err != nil {
		return err
	}
	if err := c.greet(); err != nil {
		return err
	}
	return c.restore(ctx)
}

// checkProtectedMode refuses a remote client that the node would take only because the
// proxy is on its host.
func (c *client) checkProtectedMode() error {
	if c.Conn.IsLocal() || !c.link.IsLocal() {
		return nil
	}
	reply, err := c.ask("CONFIG", "GET", "protected-mode")
	if err != nil || hasCode(reply, "NOAUTH") || string(reply.Field("protected-mode").Text()) == "no" {
		return err
	}
	return finalError{errProtected}
}

// greet logs in as the client did, and learns the link's ID.
func (c *client) greet() error {
	hello := []string{"HELLO", strconv.Itoa(int(c.Protocol))}
	if c.login != nil {
		hello = append(hello, "AUTH", c.login.user, c.login.password)
	}
	if c.Name != "" {
		hello = append(hello, "SETNAME", c.Name)
	}
	reply, err := c.ask(hello...)
	switch {
	case err != nil:
		return err
	case hasCode(reply, "NOAUTH") && (c.mustLogIn || !c.loginKnown):
		c.mustLogIn = true
	case reply.Err() != nil:
		return finalError{reply.Err()}
	default:
		c.mustLogIn, c.link.id = false, reply.Field("id").Int()
	}
	c.loginKnown = true
	c.publish()
	return nil
}

// restore puts a new link in the rest of the client's state.
func (c *client) restore(ctx context.Context) error {
	tracking, err := c.trackingCommand(ctx)
	if err != nil {
		return err
	}
	var frames []byte
	var replies []int // how many each command gets
	add := func(count int, args ...string) {
		frames, replies = resp.AppendCommand(frames, args...), append(replies, count)
	}
	for _, args := range c.settingCommands() {
		add(1, args...)
	}
	if tracking != nil {
		add(1, tracking...)
	}
	for args := range c.subscriptions.commands() {
		add(len(args)-1, args...)
	}
	if tracking != nil && c.caching != "" {
		add(1, "CLIENT", "CACHING", c.caching)
	}
	if c.transaction.open {
		add(1, "MULTI")
	}
	if len(frames) == 0 {
		return nil
	}
	if _, err := c.link.Write(frames); err != nil {
		return err
	}
	for _, count := range replies {
		for range count {
			switch reply, err := c.receiveAvailable(); {
			case err != nil:
				return err
			case hasCode(reply, "BUSY"), hasCode(reply, "MISCONF"): // a subscription goes through the log
				return reply.Err()
			case reply.Err() != nil:
				return finalError{reply.Err()}
			}
		}
	}
	return c.restoreQueue()
}

// restoreQueue queues the open transaction's commands. If the node refuses one, EXEC will say so.
func (c *client) restoreQueue() error {
	t := &c.transaction
	if t.doomed {
		_, err := c.ask(noSuchCommand)
		return err
	}
	if len(t.queued) == 0 {
		return nil
	}
	_, err := c.link.Write(t.frames)
	for i := 0; i < len(t.queued) && err == nil; i++ {
		_, err = c.receiveAvailable()
	}
	return err
}

// loseLink closes a link that has failed, and notes what the client has lost with it.
func (c *client) loseLink(cause error) {
	if c.link == nil {
		return
	}
	c.proxy.Log.Debug("a client lost its node", "client", c.Conn.Remote, "node", c.link.node.Address, "error", cause)
	c.suspect = c.link.node
	c.disconnect()
}

func (c *client) disconnect() {
	if c.link == nil {
		return
	}
	c.link.release()
	c.link.Cut()
	c.link = nil
	c.publish()
	c.watchSpoiled = c.watching
	if c.tracking != nil && !c.cacheStale {
		c.flushCache()
		c.cacheStale = true
	}
	c.disconnectRedirectors()
}

func hasCode(reply upstream.Value, code string) bool {
	return reply.Type() == '-' && strings.HasPrefix(string(reply.Text()), code+" ")
}
