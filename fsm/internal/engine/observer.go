package engine

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// Observer is told what this node's clients may need to know. It must not call
// the engine, nor keep the slices that it is given.
type Observer interface {
	KeyChanged(db int, key []byte)
	// Flushed says that any key may have changed.
	Flushed()
	// Deliver passes a message to one of this node's subscribers.
	Deliver(client uint64, message Message)
	Executed(spec *command.Spec, args [][]byte, outcome Outcome)
}

// Outcome says how a command went.
type Outcome struct {
	DB int
	// Caller is the EXEC or script command that ran it, or nil.
	Caller *command.Spec
	// Duration is measured only for this node's clients.
	Duration time.Duration
	Err      error
	// Rejected means that Err came before the handler ran.
	Rejected bool
	// PassedOn means that Err has been reported already, as a nested command's.
	PassedOn bool
	// Blocked means that the client must wait, and its command be tried again.
	Blocked bool
	// Deferred means that a client's command will run again. It does not count, nor do
	// those that it has nested.
	Deferred bool
}

type unobserved struct{}

func (unobserved) KeyChanged(int, []byte)                    {}
func (unobserved) Flushed()                                  {}
func (unobserved) Deliver(uint64, Message)                   {}
func (unobserved) Executed(*command.Spec, [][]byte, Outcome) {}
