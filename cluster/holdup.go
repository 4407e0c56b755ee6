package cluster

import (
	"context"
	"encoding/json"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/transport"
)

// notice is the leader's word that a script holds up the log, or with no script that none does.
type notice struct {
	// base is the index of the state that the script runs on. A later state shows it to be
	// over, even if the next notice is late.
	base   uint64
	script *supervise.Script
}

// holdup is what this node knows of the script that the leader runs once.
type holdup struct {
	supervisor *supervise.Supervisor
	proposer   *proposer
	patience   *patience

	mu      sync.Mutex
	latest  notice
	changed chan struct{} // closed when latest is replaced
	applied uint64
}

func newHoldup(p *parts) *holdup {
	return &holdup{supervisor: p.machine.Supervisor(), proposer: p.proposer, patience: p.patience, changed: make(chan struct{})}
}

// set takes a notice. Each shows that the cluster is only busy, so that no request times out.
func (h *holdup) set(n notice) {
	if n.script != nil {
		h.patience.noteProgress()
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest = n
	close(h.changed)
	h.changed = make(chan struct{})
	h.publish()
}

// advance takes the index of the state.
func (h *holdup) advance(index uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.applied = index; h.latest.script != nil {
		h.publish()
	}
}

func (h *holdup) publish() {
	script := h.latest.script
	if h.applied > h.latest.base {
		script = nil
	}
	h.supervisor.Announce(script)
	h.proposer.setBusy(h.supervisor.Busy())
}

// relay sends a leader's notices over a link, until that breaks or ctx ends.
func (h *holdup) relay(ctx context.Context, stream *transport.Stream, term uint64) {
	h.mu.Lock()
	changed := h.changed
	h.mu.Unlock()
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
		h.mu.Lock()
		n := h.latest
		changed = h.changed
		h.mu.Unlock()
		script, err := json.Marshal(n.script)
		if err != nil || stream.Send(append(message{kind: msgScript, term: term, value: n.base}.append(nil), script...)) != nil {
			return
		}
	}
}

// receive takes what relay has sent.
func (h *holdup) receive(msg message, script []byte) error {
	n := notice{base: msg.value}
	if json.Unmarshal(script, &n.script) != nil {
		return errBadMessage
	}
	h.set(n)
	return nil
}
