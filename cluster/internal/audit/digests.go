package audit

import (
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
)

const (
	// keptDigests is how many of its latest digests a node remembers.
	keptDigests = 8
	// maxDigesting bounds the frozen views held for digests. Only a node that is
	// replaying many checks in a row reaches it.
	maxDigesting = 4
	// digestWait is how long a node waits to reach the index that it is asked about.
	digestWait = time.Minute
)

var errNoDigest = errors.New("it has no digest at that index, having restarted or caught up by snapshot")

// digests computes this node's digest at each check entry, off the apply goroutine.
type digests struct {
	applied *progress.Index

	running atomic.Int32

	mu     sync.Mutex
	recent []*pendingDigest
}

type pendingDigest struct {
	index uint64
	sum   string
	ready chan struct{}
}

// begin digests the machine's present state, which is that at index.
func (d *digests) begin(index uint64, machine Machine) {
	if d.running.Load() >= maxDigesting {
		return
	}
	d.running.Add(1)
	view := machine.Freeze()
	digest := &pendingDigest{index: index, ready: make(chan struct{})}
	go func() {
		defer d.running.Add(-1)
		defer view.Release()
		sum := view.Digest()
		digest.sum = hex.EncodeToString(sum[:])
		close(digest.ready)
	}()
	d.mu.Lock()
	defer d.mu.Unlock()
	d.recent = append(d.recent[max(0, len(d.recent)+1-keptDigests):], digest)
}

// at waits for the digest at index.
func (d *digests) at(ctx context.Context, index uint64) (string, error) {
	reaching, cancel := context.WithTimeout(ctx, digestWait)
	defer cancel()
	if err := d.applied.Wait(reaching, index); err != nil {
		return "", err
	}
	d.mu.Lock()
	recent := d.recent
	d.mu.Unlock()
	at := slices.IndexFunc(recent, func(p *pendingDigest) bool { return p.index == index })
	if at < 0 {
		return "", errNoDigest
	}
	select {
	case <-recent[at].ready:
		return recent[at].sum, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
