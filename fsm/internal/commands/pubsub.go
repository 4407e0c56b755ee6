package commands

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/glob"
)

func pubSubCommands() []engine.Command {
	const (
		inspects   = command.PubSub | command.Loading | command.Stale
		subscribes = inspects | command.NoScript | command.Logged
		publishes  = inspects | command.Fast | command.MayReplicate | command.Logged
	)
	shards := command.Keys{command.KeyRange(1, -1, 1, command.NotKey)}
	return []engine.Command{
		{Run: subscribe(engine.Channel), Spec: command.Spec{
			Name: "subscribe", Arity: -2, Flags: subscribes,
			Group: command.GroupPubSub, Since: "2.0.0", Syntax: "channel [channel ...]",
			Summary: "Starts receiving the messages sent to channels.",
		}},
		{Run: subscribe(engine.Pattern), Spec: command.Spec{
			Name: "psubscribe", Arity: -2, Flags: subscribes,
			Group: command.GroupPubSub, Since: "2.0.0", Syntax: "pattern [pattern ...]",
			Summary: "Starts receiving the messages sent to channels that match patterns.",
		}},
		{Run: subscribe(engine.ShardChannel), Spec: command.Spec{
			Name: "ssubscribe", Arity: -2, Flags: subscribes, Keys: shards,
			Group: command.GroupPubSub, Since: "7.0.0", Syntax: "shardchannel [shardchannel ...]",
			Summary: "Starts receiving the messages sent to shard channels.",
		}},
		{Run: unsubscribe(engine.Channel), Spec: command.Spec{
			Name: "unsubscribe", Arity: -1, Flags: subscribes,
			Group: command.GroupPubSub, Since: "2.0.0", Syntax: "[channel [channel ...]]",
			Summary: "Leaves the given channels, or all of them.",
		}},
		{Run: unsubscribe(engine.Pattern), Spec: command.Spec{
			Name: "punsubscribe", Arity: -1, Flags: subscribes,
			Group: command.GroupPubSub, Since: "2.0.0", Syntax: "[pattern [pattern ...]]",
			Summary: "Leaves the given patterns, or all of them.",
		}},
		{Run: unsubscribe(engine.ShardChannel), Spec: command.Spec{
			Name: "sunsubscribe", Arity: -1, Flags: subscribes, Keys: shards,
			Group: command.GroupPubSub, Since: "7.0.0", Syntax: "[shardchannel [shardchannel ...]]",
			Summary: "Leaves the given shard channels, or all of them.",
		}},
		{Run: publish(engine.Channel), Spec: command.Spec{
			Name: "publish", Arity: 3, Flags: publishes,
			Group: command.GroupPubSub, Since: "2.0.0", Syntax: "channel message",
			Summary: "Sends a message to a channel's subscribers on every node, and counts them.",
		}},
		{Run: publish(engine.ShardChannel), Spec: command.Spec{
			Name: "spublish", Arity: 3, Flags: publishes, Keys: command.Keys{command.Key(1, command.NotKey)},
			Group: command.GroupPubSub, Since: "7.0.0", Syntax: "shardchannel message",
			Summary: "Sends a message to a shard channel's subscribers on every node, and counts them.",
		}},
		{Spec: command.Spec{
			Name: "pubsub", Arity: -2, Group: command.GroupPubSub, Since: "2.8.0",
			Summary: "Inspects the cluster's subscriptions.",
		}},
		{Run: listChannels(engine.Channel), Spec: command.Spec{
			Name: "pubsub|channels", Arity: -2, Flags: inspects,
			Group: command.GroupPubSub, Since: "2.8.0", Syntax: "[pattern]",
			Summary: "Lists the channels that have subscribers.",
		}},
		{Run: listChannels(engine.ShardChannel), Spec: command.Spec{
			Name: "pubsub|shardchannels", Arity: -2, Flags: inspects,
			Group: command.GroupPubSub, Since: "7.0.0", Syntax: "[pattern]",
			Summary: "Lists the shard channels that have subscribers.",
		}},
		{Run: countSubscribers(engine.Channel), Spec: command.Spec{
			Name: "pubsub|numsub", Arity: -2, Flags: inspects,
			Group: command.GroupPubSub, Since: "2.8.0", Syntax: "[channel [channel ...]]",
			Summary: "Counts the subscribers of each channel.",
		}},
		{Run: countSubscribers(engine.ShardChannel), Spec: command.Spec{
			Name: "pubsub|shardnumsub", Arity: -2, Flags: inspects,
			Group: command.GroupPubSub, Since: "7.0.0", Syntax: "[shardchannel [shardchannel ...]]",
			Summary: "Counts the subscribers of each shard channel.",
		}},
		{Run: countPatterns, Spec: command.Spec{
			Name: "pubsub|numpat", Arity: 2, Flags: inspects,
			Group: command.GroupPubSub, Since: "2.8.0",
			Summary: "Counts the different patterns that have subscribers.",
		}},
		{Run: help(
			"PUBSUB <subcommand> [<arg> ...], over the whole cluster:",
			"CHANNELS [<pattern>], SHARDCHANNELS [<pattern>]", "    List the channels that have subscribers.",
			"NUMSUB [<channel> ...], SHARDNUMSUB [<channel> ...]", "    Count the subscribers of each channel.",
			"NUMPAT", "    Count the different patterns that have subscribers.",
		), Spec: command.Spec{
			Name: "pubsub|help", Arity: 2, Flags: command.Loading | command.Stale,
			Group: command.GroupPubSub, Since: "6.2.0",
			Summary: "Describes the PUBSUB subcommands.",
		}},
	}
}

func subscribe(topic engine.Topic) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if topic == engine.ShardChannel && c.Nested() {
			return engine.Error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		names := c.Args[1:]
		if err := c.CheckSubscriptions(names); err != nil {
			return err
		}
		for _, name := range names {
			confirmSubscription(c, topic, name, c.Subscribe(topic, name))
		}
		return nil
	}
}

func unsubscribe(topic engine.Topic) func(*engine.Call) error {
	return func(c *engine.Call) error {
		names := c.Args[1:]
		if len(names) == 0 {
			names = c.Subscriptions(topic)
		}
		for _, name := range names {
			confirmSubscription(c, topic, name, c.Unsubscribe(topic, name))
		}
		if len(names) == 0 {
			confirmSubscription(c, topic, nil, c.SubscriptionCounts())
		}
		return nil
	}
}

// confirmSubscription writes the push that answers for one name, or for none if it is nil.
func confirmSubscription(c *engine.Call, topic engine.Topic, name []byte, counts engine.SubscriptionCounts) {
	c.Reply.Push(3)
	c.Reply.BulkString(c.Spec().Name)
	if name == nil {
		c.Reply.Null()
	} else {
		c.Reply.Bulk(name)
	}
	if topic == engine.ShardChannel {
		c.Reply.Count(counts[engine.ShardChannel])
	} else {
		c.Reply.Count(counts[engine.Channel] + counts[engine.Pattern])
	}
}

func publish(topic engine.Topic) func(*engine.Call) error {
	return func(c *engine.Call) error {
		c.Reply.Count(c.Publish(topic, c.Args[1], c.Args[2]))
		return nil
	}
}

func listChannels(topic engine.Topic) func(*engine.Call) error {
	return func(c *engine.Call) error {
		if len(c.Args) > 3 {
			return errSubcommandSyntax(c)
		}
		var names []string
		for name := range c.ActiveNames(topic) {
			if len(c.Args) == 2 || glob.Match(c.Args[2], name) {
				names = append(names, name)
			}
		}
		c.Reply.Array(len(names))
		for _, name := range names {
			c.Reply.BulkString(name)
		}
		return nil
	}
}

func countSubscribers(topic engine.Topic) func(*engine.Call) error {
	return func(c *engine.Call) error {
		c.Reply.Array(2 * len(c.Args[2:]))
		for _, name := range c.Args[2:] {
			c.Reply.Bulk(name)
			c.Reply.Count(c.Subscribers(topic, name))
		}
		return nil
	}
}

func countPatterns(c *engine.Call) error {
	patterns := 0
	for range c.ActiveNames(engine.Pattern) {
		patterns++
	}
	c.Reply.Count(patterns)
	return nil
}
