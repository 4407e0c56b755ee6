package engine

import (
	"iter"
	"slices"
)

// The subscribers of a member that the leader does not hear from are left out of every
// count. They keep their subscriptions, since the member may only be cut off, and then
// delivers their messages as it catches up.

// SetAbsent records whether a member is absent.
func (e *Engine) SetAbsent(node string, absent bool) {
	if _, member := e.Progress(node); absent && member {
		e.registries[absentMembers].Set(node, "")
	} else {
		e.registries[absentMembers].Delete(node)
	}
}

// SetAbsent records whether a member is absent.
func (c *Call) SetAbsent(node string, absent bool) { c.engine.SetAbsent(node, absent) }

// Absent reports whether a member is recorded as absent.
func (e *Engine) Absent(node string) bool {
	_, absent := e.registries[absentMembers].Get(node)
	return absent
}

// HasSubscribers reports whether any client of a node subscribes to anything.
func (e *Engine) HasSubscribers(node string) (found bool) {
	e.subscriptions.perClient.Ascend(clientKey(appendNode(nil, node)), func(client clientKey, _ subscriber) bool {
		found = client.node() == node
		return false
	})
	return found
}

// subscribers counts the clients of present members that subscribe to a name.
func (e *Engine) subscribers(topic Topic, name string) int {
	audience := e.subscriptions.audiences[topic]
	if e.registries[absentMembers].Len() == 0 {
		return audience.size(name)
	}
	return e.countPresent(audience.of(name))
}

func (e *Engine) countPresent(clients iter.Seq[clientKey]) (count int) {
	for client := range clients {
		if !e.Absent(client.node()) {
			count++
		}
	}
	return count
}

// activeNames yields, in order, the names that have such subscribers.
func (e *Engine) activeNames(topic Topic) iter.Seq[string] {
	return func(yield func(string) bool) {
		for name := range e.subscriptions.audiences[topic].from("") {
			if e.subscribers(topic, name) > 0 && !yield(name) {
				return
			}
		}
	}
}

func (e *Engine) countActiveNames(topic Topic) (count int) {
	if e.registries[absentMembers].Len() == 0 {
		return e.subscriptions.audiences[topic].len()
	}
	for range e.activeNames(topic) {
		count++
	}
	return count
}

func (e *Engine) countSubscribedClients() int {
	clients := e.subscriptions.perClient
	if e.registries[absentMembers].Len() == 0 {
		return clients.Len()
	}
	return e.countPresent(slices.Values(clients.Keys()))
}
