package dispatch

import (
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/resp"
)

const (
	sessionsPerRenewal = 1024
	// renewalRetry is the rest after a renewal has failed.
	renewalRetry = 10 * time.Second
)

// heldSessions keeps the resumable sessions of this node's connections from expiring.
type heldSessions struct {
	backend Backend

	mu       sync.Mutex
	byClient map[uint64]resume.Stamp
	due      time.Time
}

func (h *heldSessions) hold(client uint64, stamp resume.Stamp) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.byClient) == 0 {
		h.byClient, h.due = map[uint64]resume.Stamp{}, time.Now().Add(resume.RenewalInterval)
	}
	h.byClient[client] = stamp
}

// release leaves a client's session to be resumed, or to expire.
func (h *heldSessions) release(client uint64) resume.Stamp {
	h.mu.Lock()
	defer h.mu.Unlock()
	defer delete(h.byClient, client)
	return h.byClient[client]
}

// end does not wait for the cluster. If that never hears of it, the session expires.
func (h *heldSessions) end(client uint64) {
	h.backend.Submit(sessionsRequest(fsm.EndSession, h.release(client)), func(error) {})
}

func (h *heldSessions) renewIfDue(now time.Time) {
	var held []resume.Stamp
	h.mu.Lock()
	if !now.Before(h.due) {
		held, h.due = slices.Collect(maps.Values(h.byClient)), now.Add(resume.RenewalInterval)
	}
	h.mu.Unlock()
	for some := range slices.Chunk(held, sessionsPerRenewal) {
		h.backend.Submit(sessionsRequest(fsm.RenewSessions, some...), func(err error) {
			h.mu.Lock()
			defer h.mu.Unlock()
			if err != nil {
				h.due = time.Now().Add(renewalRetry)
			}
		})
	}
}

func sessionsRequest(command string, stamps ...resume.Stamp) *fsm.Request {
	args := []string{command}
	for _, stamp := range stamps {
		args = append(args, stamp.Session.String(), strconv.FormatUint(stamp.Epoch, 10))
	}
	return &fsm.Request{Commands: resp.AppendCommand(nil, args...)}
}
