package engine

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

const (
	// maxIdleEvents is the longest list of events whose storage is kept for the next command.
	maxIdleEvents = 1 << 12
	// eventBytes is about what it takes to hold one delivery.
	eventBytes = 128
)

// heldEvents stands in for the observer while a command may yet be undone.
type heldEvents struct {
	to Observer
	// local says that the command is from a client of this node.
	local  bool
	events []event
	// calls and messages hold the rest of the events of their kinds, in order.
	calls    []heldCall
	messages []Message
	// texts holds the keys and arguments, which bytes backs.
	texts [][]byte
	bytes []byte
}

type eventKind uint8

const (
	keyChanged eventKind = iota
	flushed
	delivered
	executed
)

// event is one call of the observer. Its argument is texts[at], messages[at] or calls[at].
type event struct {
	kind   eventKind
	db, at int
	client uint64
}

// heldCall has the arguments texts[from:to].
type heldCall struct {
	spec     *command.Spec
	from, to int
	outcome  Outcome
}

func (h *heldEvents) keep(text []byte) []byte {
	h.bytes = append(h.bytes, text...)
	return h.bytes[len(h.bytes)-len(text):]
}

func (h *heldEvents) KeyChanged(db int, key []byte) {
	h.events = append(h.events, event{kind: keyChanged, db: db, at: len(h.texts)})
	h.texts = append(h.texts, h.keep(key))
}

func (h *heldEvents) Flushed() { h.events = append(h.events, event{kind: flushed}) }

// Deliver keeps one copy of a message for all its receivers.
func (h *heldEvents) Deliver(client uint64, m Message) {
	var last Message
	if len(h.messages) > 0 {
		last = h.messages[len(h.messages)-1]
	}
	if !bytes.Equal(last.Channel, m.Channel) || !bytes.Equal(last.Payload, m.Payload) {
		last.Channel, last.Payload = h.keep(m.Channel), h.keep(m.Payload)
	}
	m.Channel, m.Payload = last.Channel, last.Payload
	h.events = append(h.events, event{kind: delivered, at: len(h.messages), client: client})
	h.messages = append(h.messages, m)
}

// Executed is told whether or not the command is undone. It waits only to keep its place:
// a client that tracks keys must hear of a change before its own later read of the key.
func (h *heldEvents) Executed(spec *command.Spec, args [][]byte, outcome Outcome) {
	if mustWait := h.local && len(h.events) > 0 && spec.Is(command.ReadOnly); !mustWait && len(h.calls) == 0 {
		h.to.Executed(spec, args, outcome)
		return
	}
	h.events = append(h.events, event{kind: executed, at: len(h.calls)})
	h.calls = append(h.calls, heldCall{spec, len(h.texts), len(h.texts) + len(args), outcome})
	for _, arg := range args {
		h.texts = append(h.texts, h.keep(arg))
	}
}

// release tells the observer what has been held, but for the changes of a command that was undone.
func (h *heldEvents) release(undone bool) {
	if len(h.events) == 0 {
		return
	}
	for _, e := range h.events {
		switch {
		case e.kind == executed:
			call := &h.calls[e.at]
			h.to.Executed(call.spec, h.texts[call.from:call.to], call.outcome)
		case undone:
		case e.kind == keyChanged:
			h.to.KeyChanged(e.db, h.texts[e.at])
		case e.kind == flushed:
			h.to.Flushed()
		default:
			h.to.Deliver(e.client, h.messages[e.at])
		}
	}
	if max(cap(h.events), cap(h.texts)) > maxIdleEvents {
		*h = heldEvents{}
	}
	clear(h.calls)
	clear(h.messages)
	clear(h.texts)
	h.events, h.calls, h.messages, h.texts, h.bytes = h.events[:0], h.calls[:0], h.messages[:0], h.texts[:0], recycle(h.bytes)
}
