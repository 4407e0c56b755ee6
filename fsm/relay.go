package fsm

import (
	"log/slog"
	"runtime/debug"

	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// relay passes on what the engine observes, with the request that is running.
type relay struct {
	to      Observer
	request *Request
	logger  *slog.Logger
}

func (r *relay) KeyChanged(db int, key []byte) {
	defer r.contain()
	r.to.KeyChanged(r.request, db, key)
}

func (r *relay) Flushed() {
	defer r.contain()
	r.to.Flushed(r.request)
}

func (r *relay) Deliver(client uint64, message Message) {
	defer r.contain()
	r.to.Deliver(client, message)
}

func (r *relay) Executed(spec *command.Spec, args [][]byte, outcome Outcome) {
	defer r.contain()
	r.to.Executed(r.request, spec, args, outcome)
}

// contain keeps an observer's panic from reaching a handler. That would fail
// the command on this node alone.
func (r *relay) contain() {
	if cause := recover(); cause != nil {
		r.logger.Error("the state machine's observer failed because of a bug", "panic", cause, "stack", string(debug.Stack()))
	}
}
