package proxy

import (
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/upstream"
	"github.com/holdfast-kv/holdfast/resp"
)

// receive returns the link's next reply, which is valid until the next call. It relays the
// pushes before it, and flushes whenever it has to wait.
func (c *client) receive() (upstream.Value, error) {
	for !c.Closing {
		value, err := c.link.Receive(c.Flush)
		if err != nil || !c.isPush(value) {
			return value, err
		}
		c.Out.Buf = append(c.Out.Buf, value...)
	}
	return nil, net.ErrClosed
}

// isPush reports whether a value answers no command.
func (c *client) isPush(value upstream.Value) bool {
	switch value.Type() {
	case '+':
		return c.monitor && value[1] >= '0' && value[1] <= '9'
	case '*':
		if c.Protocol == resp.RESP3 || !c.subscriptions.any() {
			return false
		}
		kind := string(value.First().Text())
		return kind == "message" || kind == "pmessage" || kind == "smessage"
	case '>':
		_, confirms := subscriptionCommands[string(value.First().Text())]
		return !confirms
	}
	return false
}

// receiveRest returns count values as one reply, given the first.
func (c *client) receiveRest(first upstream.Value, count int) (upstream.Value, error) {
	all := slices.Clone(first)
	for range count - 1 {
		next, err := c.receive()
		if err != nil {
			return nil, err
		}
		all = append(all, next...)
	}
	return all, nil
}

// ask runs a command of the proxy's own.
func (c *client) ask(args ...string) (upstream.Value, error) {
	return c.exchange(resp.AppendCommand(nil, args...))
}

// exchange runs a command that is safe to repeat. It returns an error in place of
// a reply which says that the node cannot serve.
func (c *client) exchange(frame []byte) (upstream.Value, error) {
	if _, err := c.link.Write(frame); err != nil {
		return nil, err
	}
	return c.receiveAvailable()
}

func (c *client) receiveAvailable() (upstream.Value, error) {
	reply, err := c.receive()
	if refusal := reply.Err(); refusal != nil && resume.Unavailable(refusal.Error()) {
		return nil, refusal
	}
	return reply, err
}

// relayPushes keeps a link open, and relays its pushes, until idle ends.
func (c *client) relayPushes(idle context.Context) error {
	for idle.Err() == nil && !c.Closing {
		if err := c.connect(c.proxy.stopping); err != nil {
			return err
		}
		c.flushCacheIfStale()
		stop := context.AfterFunc(idle, c.link.Interrupt)
		_, err := c.receive()
		if interrupted := !stop(); interrupted && errors.Is(err, os.ErrDeadlineExceeded) {
			if err = c.link.SetReadDeadline(time.Time{}); err == nil {
				break
			}
		}
		c.loseLink(err)
	}
	return nil
}
