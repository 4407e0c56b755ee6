package cluster

import (
	"cmp"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
)

// hold keeps a node from serving while it is in doubt about its cluster or its data.
// Unlike a refusal, it ends when the cause does.
type hold struct {
	kind  error // ErrOnHold or ErrDiverged
	log   *slog.Logger
	reply atomic.Pointer[error]
}

// set starts a hold, or changes its reason, which must say what to do.
func (h *hold) set(reason string) {
	if reason != h.reason() {
		h.reply.Store(new(fmt.Errorf("%w: %s", h.kind, reason)))
		h.log.Error(strings.TrimPrefix(h.kind.Error(), "CLUSTERDOWN ") + ", and it serves nothing: " + reason)
	}
}

func (h *hold) release() {
	if h.reply.Swap(nil) != nil {
		h.log.Info("this node is no longer on hold")
	}
}

// err returns the reply to every request, or nil if there is no hold.
func (h *hold) err() error {
	if reply := h.reply.Load(); reply != nil {
		return *reply
	}
	return nil
}

// held returns the reply to every request while the node is on either hold, or nil.
func (p *parts) held() error { return cmp.Or(p.auditor.hold.err(), p.presence.hold.err()) }

func (h *hold) reason() string {
	if err := h.err(); err != nil {
		return strings.TrimPrefix(err.Error(), h.kind.Error()+": ")
	}
	return ""
}
