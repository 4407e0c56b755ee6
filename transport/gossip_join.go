package transport

import (
	"context"
	"slices"
	"sync"
	"time"
)

// The pause between rounds of upkeep doubles from the first to the second, and
// starts again when a peer is lost. A round costs a name lookup for each seed,
// and a dial only where no live peer is known to be.
const (
	shortestJoinPause = 50 * time.Millisecond
	longestJoinPause  = 2 * time.Second
)

// keepUp joins for as long as the node runs, because memberlist by itself never
// merges two sides that have declared each other dead.
func (g *Gossip) keepUp(ctx context.Context, j *joiner) {
	for pause := shortestJoinPause; ; pause = min(2*pause, longestJoinPause) {
		g.announce()
		j.round(ctx)
		select {
		case <-ctx.Done():
			return
		case <-g.wake:
			pause = shortestJoinPause / 2
		case <-time.After(pause):
		}
	}
}

// A joiner looks for nodes at the seeds and at the last addresses of absent peers.
type joiner struct {
	gossip *Gossip
	seeds  []string

	mu   sync.Mutex
	busy map[string]bool // lookups and joins in progress; a slow one delays no other
}

func newJoiner(g *Gossip, seeds []string) *joiner {
	return &joiner{gossip: g, seeds: slices.Clone(seeds), busy: make(map[string]bool)}
}

func (j *joiner) round(ctx context.Context) {
	alive := make(map[string]bool)
	for _, p := range j.gossip.Peers() {
		alive[p.NodeID] = p.Alive
	}
	targets := slices.Clone(j.seeds)
	for nodeID, e := range j.gossip.port.book.all() {
		if !alive[nodeID] {
			targets = append(targets, e.address)
		}
	}
	for _, target := range targets {
		j.start("resolve "+target, func() {
			for _, address := range j.resolve(ctx, target) {
				if !alive[j.gossip.network.nodeAt(address)] {
					// The network reports a failed dial, whose type Join would lose.
					j.start("join "+address, func() { _, _ = j.gossip.list.Join([]string{address}) })
				}
			}
		})
	}
}

// start runs a task in the background unless it is still running.
func (j *joiner) start(name string, task func()) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.busy[name] {
		return
	}
	j.busy[name] = true
	go func() {
		task()
		j.mu.Lock()
		defer j.mu.Unlock()
		delete(j.busy, name)
	}()
}

func (j *joiner) resolve(ctx context.Context, target string) []string {
	addresses, err := resolve(ctx, target)
	if err != nil && ctx.Err() == nil {
		j.gossip.network.reportAbsent(target, err)
	}
	return addresses
}
