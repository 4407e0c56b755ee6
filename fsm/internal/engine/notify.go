package engine

import (
	"fmt"
	"strings"
)

// Class is a set of the letters of notify-keyspace-events.
type Class uint16

// The classes of event, in the order of classLetters.
const (
	ClassGeneric Class = 1 << iota
	ClassString
	ClassList
	ClassSet
	ClassHash
	ClassSortedSet
	ClassExpired
	classEvicted
	ClassStream
	classModule
	ClassNew
	toKeyspaceChannel
	toKeyeventChannel
	ClassKeyMiss

	// classAll is the letter A.
	classAll     = ClassNew - 1
	classLetters = "g$lshzxetdnKEm"
)

func parseClasses(letters string) (Class, error) {
	var classes Class
	for _, letter := range letters {
		if bit := strings.IndexRune(classLetters, letter); bit >= 0 {
			classes |= 1 << bit
		} else if letter == 'A' {
			classes |= classAll
		} else {
			return 0, fmt.Errorf("%q is not a class of event", letter)
		}
	}
	return classes, nil
}

// Notify publishes a keyspace event, if its class is turned on.
func (c *Call) Notify(key []byte, class Class, event string) {
	if c.engine.notifies(class) {
		c.needLog() // even a read's miss must reach the subscribers of other nodes
		c.engine.notify(c.db, key, class, event)
	}
}

func (e *Engine) notifies(class Class) bool {
	return e.subscriptions.rows.Len() > 0 && e.Settings().Notify&class != 0
}

func (e *Engine) notify(db int, key []byte, class Class, event string) {
	if e.mode != applying || !e.notifies(class) {
		return
	}
	enabled := e.Settings().Notify
	if enabled&toKeyspaceChannel != 0 {
		e.publish(Message{Channel: fmt.Appendf(nil, "__keyspace@%d__:%s", db, key), Payload: []byte(event)})
	}
	if enabled&toKeyeventChannel != 0 {
		e.publish(Message{Channel: fmt.Appendf(nil, "__keyevent@%d__:%s", db, event), Payload: key})
	}
}
