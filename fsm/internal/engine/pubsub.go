package engine

import (
	"iter"

	"github.com/tidwall/btree"

	"github.com/holdfast-kv/holdfast/internal/base/glob"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// The most that one client may subscribe to, over all topics. Every node holds the names.
const (
	MaxSubscriptions   = 1 << 17
	MaxSubscribedBytes = 16 << 20
)

// Topic is what kind of name a subscription is to. The numbers are stored in notes.
type Topic uint8

// The kinds of subscription.
const (
	Channel Topic = iota
	Pattern
	ShardChannel

	topicCount
)

// SubscriptionCounts is a client's number of subscriptions, by Topic.
type SubscriptionCounts [topicCount]int

// Message is a published message, as one subscription receives it.
type Message struct {
	Topic Topic
	// Pattern is the subscription's pattern, if Topic is Pattern.
	Pattern          string
	Channel, Payload []byte
}

// subscriptions keeps a row, client | topic | name, for each subscription in the
// cluster, so that every node counts a message's receivers alike.
type subscriptions struct {
	rows *Registry
	// audiences and perClient are derived from rows.
	audiences [topicCount]audiences
	perClient *btree.Map[clientKey, subscriber]
	// localNode is this node's ID. It is empty until a request of this process
	// has been applied, since rows before that are about an earlier one's clients.
	localNode string
}

type subscriber struct {
	counts SubscriptionCounts
	bytes  int
}

func newSubscriptions() subscriptions {
	s := subscriptions{perClient: new(btree.Map[clientKey, subscriber])}
	for topic := range topicCount {
		s.audiences[topic] = newAudiences()
	}
	return s
}

func (s *subscriptions) fork() subscriptions {
	twin := subscriptions{perClient: s.perClient.Copy()}
	for topic := range topicCount {
		twin.audiences[topic] = s.audiences[topic].fork()
	}
	return twin
}

func (s *subscriptions) attach(rows *Registry) { s.rows, rows.index = rows, s.index }

func (s *subscriptions) of(client clientKey) subscriber {
	load, _ := s.perClient.Get(client)
	return load
}

func subscriptionRow(client clientKey, topic Topic, name []byte) string {
	return string(client) + string([]byte{byte(topic)}) + string(name)
}

func (s *subscriptions) index(row string, present bool) {
	client, rest := cutClient(row)
	topic, name := Topic(rest[0]), rest[1:]
	load := s.of(client)
	if present {
		s.audiences[topic].add(name, client)
		load.counts[topic]++
		load.bytes += len(name)
	} else {
		s.audiences[topic].remove(name, client)
		load.counts[topic]--
		load.bytes -= len(name)
	}
	if load == (subscriber{}) {
		s.perClient.Delete(client)
	} else {
		s.perClient.Set(client, load)
	}
}

// CheckSubscriptions returns an error unless the client has room for the names.
func (c *Call) CheckSubscriptions(names [][]byte) error {
	load := c.engine.subscriptions.of(c.session.client())
	for _, name := range names {
		load.bytes += len(name)
	}
	count := len(names) + load.counts[Channel] + load.counts[Pattern] + load.counts[ShardChannel]
	if count > MaxSubscriptions || load.bytes > MaxSubscribedBytes {
		return Errorf("ERR a client can have at most %d subscriptions, whose names total %d bytes", MaxSubscriptions, MaxSubscribedBytes)
	}
	return nil
}

// Subscribe adds a subscription for the client, and returns its counts.
func (c *Call) Subscribe(topic Topic, name []byte) SubscriptionCounts {
	c.engine.subscriptions.rows.Set(subscriptionRow(c.session.client(), topic, name), "")
	return c.reportSubscriptions()
}

// Unsubscribe ends a subscription, if the client has it, and returns its counts.
func (c *Call) Unsubscribe(topic Topic, name []byte) SubscriptionCounts {
	c.engine.subscriptions.rows.Delete(subscriptionRow(c.session.client(), topic, name))
	return c.reportSubscriptions()
}

func (c *Call) reportSubscriptions() SubscriptionCounts {
	c.session.Subscriptions, c.session.SubscriptionsKnown = c.SubscriptionCounts(), true
	return c.session.Subscriptions
}

// SubscriptionCounts returns how many subscriptions the client has.
func (c *Call) SubscriptionCounts() SubscriptionCounts {
	return c.engine.subscriptions.of(c.session.client()).counts
}

// Subscriptions returns the names to which the client subscribes, in order.
func (c *Call) Subscriptions(topic Topic) (names [][]byte) {
	prefix := subscriptionRow(c.session.client(), topic, nil)
	for _, row := range c.engine.subscriptions.rows.keysWithPrefix(prefix) {
		names = append(names, []byte(row[len(prefix):]))
	}
	return names
}

// EachSubscription visits every subscription in the cluster.
func (e *Engine) EachSubscription(visit func(client uint64, topic Topic, name string)) {
	for row := range e.subscriptions.rows.All() {
		client, rest := cutClient(row)
		visit(client.id(), Topic(rest[0]), rest[1:])
	}
}

// ActiveNames yields, in order, the names to which anyone in the cluster subscribes.
func (c *Call) ActiveNames(topic Topic) iter.Seq[string] { return c.engine.activeNames(topic) }

// Subscribers returns how many clients in the cluster subscribe to a name.
func (c *Call) Subscribers(topic Topic, name []byte) int {
	return c.engine.subscribers(topic, string(name))
}

// Publish sends a message to a Channel or a ShardChannel, and returns how many
// subscriptions in the cluster receive it. From level.Second on, the call's command
// propagates for the subscribers of Redis replicas.
func (c *Call) Publish(topic Topic, channel, payload []byte) int {
	if e := c.engine; e.level >= level.Second && e.mode == applying {
		e.propagate(e.journal.record.DB, c.Args...) // a message belongs to no database
		e.journal.record.HasMessages = true
		e.usage.published += eventBytes
	}
	return c.engine.publish(Message{Topic: topic, Channel: channel, Payload: payload})
}

func (e *Engine) publish(message Message) int {
	e.sideEffects++
	receivers := e.deliver(string(message.Channel), message)
	if message.Topic == ShardChannel {
		return receivers
	}
	for pattern := range e.subscriptions.audiences[Pattern].from("") {
		if glob.Match(pattern, message.Channel) {
			message.Topic, message.Pattern = Pattern, pattern
			receivers += e.deliver(pattern, message)
		}
	}
	return receivers
}

// deliver serves the subscriptions to a name, in the message's topic, and counts them.
func (e *Engine) deliver(name string, message Message) int {
	receivers := 0
	for client := range e.subscriptions.audiences[message.Topic].of(name) {
		if receivers++; client.node() == e.subscriptions.localNode {
			e.observer.Deliver(client.id(), message)
		}
	}
	if receivers == 0 {
		return 0
	}
	e.usage.published += int64(len(message.Channel) + len(message.Payload) + receivers*eventBytes)
	return e.subscribers(message.Topic, name)
}
