package proxy

import (
	"iter"
	"maps"
	"slices"
)

// A topic is a kind of subscription, named by the command that makes one.
type topic string

// subscriptionCommands has the names of the commands, which are also those of their confirmations.
var subscriptionCommands = map[string]struct {
	topic
	adds bool
}{
	"subscribe": {"subscribe", true}, "unsubscribe": {"subscribe", false},
	"psubscribe": {"psubscribe", true}, "punsubscribe": {"psubscribe", false},
	"ssubscribe": {"ssubscribe", true}, "sunsubscribe": {"ssubscribe", false},
}

// subscriptions holds a client's channels and patterns. No topic in it is empty.
type subscriptions map[topic]map[string]bool

func (s subscriptions) any() bool { return len(s) > 0 }

// confirmations returns how many replies a command gets, unless it fails.
func (s subscriptions) confirmations(command string, args [][]byte) int {
	if len(args) > 1 {
		return len(args) - 1
	}
	return max(len(s[subscriptionCommands[command].topic]), 1)
}

func (s *subscriptions) note(command string, args [][]byte) {
	change := subscriptionCommands[command]
	if *s == nil {
		*s = subscriptions{}
	}
	names := (*s)[change.topic]
	if names == nil || len(args) == 1 {
		names = map[string]bool{}
	}
	for _, name := range args[1:] {
		if change.adds {
			names[string(name)] = true
		} else {
			delete(names, string(name))
		}
	}
	if (*s)[change.topic] = names; len(names) == 0 {
		delete(*s, change.topic)
	}
}

// commands yields the commands that make the subscriptions again.
func (s subscriptions) commands() iter.Seq[[]string] {
	const namesPerCommand = 1024
	return func(yield func([]string) bool) {
		for topic, names := range s {
			for some := range slices.Chunk(slices.Collect(maps.Keys(names)), namesPerCommand) {
				if !yield(append([]string{string(topic)}, some...)) {
					return
				}
			}
		}
	}
}
