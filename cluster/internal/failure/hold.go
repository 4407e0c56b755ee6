package failure

import (
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
)

// Hold keeps a node from serving while it is in doubt about its cluster or its data.
// Unlike a refusal, it ends when the cause does.
type Hold struct {
	Kind  error // ErrOnHold or ErrDiverged
	Log   *slog.Logger
	reply atomic.Pointer[error]
}

// Set starts a hold, or changes its reason, which must say what to do.
func (h *Hold) Set(reason string) {
	if reason != h.Reason() {
		h.reply.Store(new(fmt.Errorf("%w: %s", h.Kind, reason)))
		h.Log.Error(strings.TrimPrefix(h.Kind.Error(), "CLUSTERDOWN ") + ", and it serves nothing: " + reason)
	}
}

// Release ends the hold, if there is one.
func (h *Hold) Release() {
	if h.reply.Swap(nil) != nil {
		h.Log.Info("this node is no longer on hold")
	}
}

// Err returns the reply to every request, or nil if there is no hold.
func (h *Hold) Err() error {
	if reply := h.reply.Load(); reply != nil {
		return *reply
	}
	return nil
}

// Reason returns what was given to Set, or "" if there is no hold.
func (h *Hold) Reason() string {
	if err := h.Err(); err != nil {
		return strings.TrimPrefix(err.Error(), h.Kind.Error()+": ")
	}
	return ""
}
