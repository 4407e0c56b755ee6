package sentinel

import (
	"slices"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
	"github.com/holdfast-kv/holdfast/resp"
)

// switchChannel carries the only event that there is.
const switchChannel = "+switch-master"

// These bound what one client may subscribe to. Redis Sentinel has some fifty short channels.
const (
	maxSubscriptions = 128
	maxChannelBytes  = 128
)

// A kind is channels or patterns.
type kind struct {
	topic  fsm.Topic
	prefix string // of the names of its commands
}

var channels, patterns = kind{fsm.Channel, ""}, kind{fsm.Pattern, "p"}

type subscription struct {
	kind kind
	name string
}

// subscribers is who listens to what. It is safe for concurrent use.
type subscribers struct {
	mu  sync.Mutex
	all map[*client][]subscription
}

func (s *subscribers) of(c *client) []subscription {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.all[c])
}

// set must be called on the client's goroutine. Messages follow the present command's replies.
func (s *subscribers) set(c *client, list []subscription) {
	c.Outbox.Hold()
	c.Subscriptions = fsm.SubscriptionCounts{}
	for _, sub := range list {
		c.Subscriptions[sub.kind.topic]++
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.all == nil {
		s.all = map[*client][]subscription{}
	}
	if s.all[c] = list; len(list) == 0 {
		delete(s.all, c)
	}
}

func (s *subscribers) remove(c *client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, c)
}

func (s *subscribers) each(visit func(*client, []subscription)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c, list := range s.all {
		visit(c, list)
	}
}

func (s *subscribers) cutAll() { s.each(func(c *client, _ []subscription) { c.Conn.Cut() }) }

func subscribe(k kind) func(*client, [][]byte) error {
	return func(c *client, args [][]byte) error {
		list := c.sentinel.subscribers.of(c)
		for _, name := range args[1:] {
			switch sub := (subscription{k, string(name)}); {
			case slices.Contains(list, sub):
			case len(list) == maxSubscriptions || len(name) > maxChannelBytes:
				c.Fail(command.Errorf("ERR a Sentinel's client may have %d subscriptions, of %d bytes each", maxSubscriptions, maxChannelBytes))
				continue
			default:
				list = append(list, sub)
			}
			c.confirm(k.prefix+"subscribe", name, len(list))
		}
		c.sentinel.subscribers.set(c, list)
		return nil
	}
}

func unsubscribe(k kind) func(*client, [][]byte) error {
	return func(c *client, args [][]byte) error {
		list, names := c.sentinel.subscribers.of(c), slices.Clone(args[1:])
		for _, sub := range list {
			if len(args) == 1 && sub.kind == k {
				names = append(names, []byte(sub.name))
			}
		}
		if len(names) == 0 {
			c.confirm(k.prefix+"unsubscribe", nil, len(list))
		}
		for _, name := range names {
			list = slices.DeleteFunc(list, func(sub subscription) bool { return sub == subscription{k, string(name)} })
			c.confirm(k.prefix+"unsubscribe", name, len(list))
		}
		c.sentinel.subscribers.set(c, list)
		return nil
	}
}

func (c *client) confirm(verb string, name []byte, count int) {
	c.Out.Push(3)
	c.Out.BulkString(verb)
	if name == nil {
		c.Out.Null()
	} else {
		c.Out.Bulk(name)
	}
	c.Out.Count(count)
}

// announceSwitch tells the subscribers that still have their login of a new primary. With
// none before it, the new one stands in both places.
func (s *Sentinel) announceSwitch(from, to topology.Node) {
	if from.Client == "" {
		from = to
	}
	oldHost, oldPort := split(from.Client)
	newHost, newPort := split(to.Client)
	payload := strings.Join([]string{s.masterName(), oldHost, oldPort, newHost, newPort}, " ")
	s.subscribers.each(func(c *client, list []subscription) {
		p := c.Published()
		if s.Config.Current().SentinelAuth && !p.KeepsLogin(s.Access.Users().Get(p.User.Name)) {
			c.Conn.Cut()
			return
		}
		w := resp.Writer{Protocol: p.Protocol}
		for _, sub := range list {
			switch {
			case sub == subscription{channels, switchChannel}:
				w.Push(3)
				w.BulkStrings("message", switchChannel, payload)
			case sub.kind == patterns && glob.Match(sub.name, switchChannel):
				w.Push(4)
				w.BulkStrings("pmessage", sub.name, switchChannel, payload)
			}
		}
		c.Push(w.Buf)
	})
}
