package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

type lane uint64

const (
	nodeLane lane = iota
	networkLane
	leadershipLane
	clockLane
	rewriteLane
	diskLane
	proxyLane
)

// Nemesis is one kind of fault.
type Nemesis struct {
	Name string
	// These are set if it needs the like of stage.Options.
	NeedsDisks, NeedsFirstLevel, NeedsProxies bool

	only []stage.Backend // where it works, if not everywhere
	lane lane
	play func(*turn, context.Context) error
}

func all() []Nemesis {
	realTime := []stage.Backend{stage.Processes, stage.Containers}
	return []Nemesis{
		{Name: "kill", lane: nodeLane, play: (*turn).kill},
		{Name: "pause", lane: nodeLane, play: (*turn).pause, only: realTime},
		{Name: "isolate-leader", lane: networkLane, play: (*turn).isolateLeader},
		{Name: "halves", lane: networkLane, play: (*turn).halves},
		{Name: "bridge", lane: networkLane, play: (*turn).bridge},
		{Name: "one-way", lane: networkLane, play: (*turn).oneWay},
		{Name: "slow", lane: networkLane, play: (*turn).slow},
		{Name: "reset", lane: networkLane, play: (*turn).reset},
		{Name: "transfer", lane: leadershipLane, play: (*turn).transfer},
		{Name: "stale-leader", lane: leadershipLane, play: (*turn).staleLeader},
		{Name: "clock", lane: clockLane, play: (*turn).clock, only: realTime},
		{Name: "rewrite", lane: rewriteLane, play: (*turn).rewrite},
		{Name: "slow-disk", lane: diskLane, play: (*turn).slowDisk, NeedsDisks: true},
		{Name: "new-leader", lane: nodeLane, play: (*turn).newLeader},
		{Name: "unsynced", lane: nodeLane, play: (*turn).unsynced, NeedsDisks: true},
		{Name: "crash-point", lane: nodeLane, play: (*turn).crashPoint, NeedsDisks: true},
		{Name: "install", lane: nodeLane, play: (*turn).install, NeedsDisks: true},
		{Name: "power-loss", lane: nodeLane, play: (*turn).powerLoss, NeedsDisks: true},
		{Name: "full-disk", lane: nodeLane, play: (*turn).fullDisk, NeedsDisks: true},
		{Name: "hung-disk", lane: nodeLane, play: (*turn).hungDisk, NeedsDisks: true},
		{Name: "hung-file", lane: nodeLane, play: (*turn).hungFile, NeedsDisks: true},
		{Name: "failed-sync", lane: nodeLane, play: (*turn).failedSync, NeedsDisks: true},
		{Name: "bit-flip", lane: nodeLane, play: (*turn).bitFlip},
		{Name: "wipe", lane: nodeLane, play: (*turn).wipe},
		{Name: "membership", lane: nodeLane, play: (*turn).membership},
		{Name: "kill-proxy", lane: proxyLane, play: (*turn).killProxy, NeedsProxies: true},
		{Name: "cut-proxy", lane: proxyLane, play: (*turn).cutProxy, NeedsProxies: true, only: []stage.Backend{stage.Simulated}},
		{Name: "mixed-releases", lane: nodeLane, play: (*turn).mixedReleases, NeedsFirstLevel: true, only: []stage.Backend{stage.Processes}},
		{Name: "upgrade", lane: nodeLane, play: (*turn).upgrade, NeedsDisks: true, NeedsFirstLevel: true, only: []stage.Backend{stage.Simulated, stage.Processes}},
	}
}

func (n Nemesis) worksOn(backend stage.Backend) bool {
	return n.only == nil || slices.Contains(n.only, backend)
}

// Names lists the nemeses that work on any of the back ends.
func Names(backends ...stage.Backend) (names []string) {
	for _, n := range all() {
		if slices.ContainsFunc(backends, n.worksOn) {
			names = append(names, n.Name)
		}
	}
	return names
}

// NeedsFirstLevel reports whether the named nemesis has the cluster begin at level 1.
func NeedsFirstLevel(name string) bool {
	return slices.ContainsFunc(all(), func(n Nemesis) bool { return n.Name == name && n.NeedsFirstLevel })
}

// NeedsProxies reports whether the named nemesis strikes at proxies.
func NeedsProxies(name string) bool {
	return slices.ContainsFunc(all(), func(n Nemesis) bool { return n.Name == name && n.NeedsProxies })
}

// Select returns the named nemeses. The name "all" stands for every one that works on
// the back end, with or without proxies, except those that would keep the cluster at level 1.
func Select(names []string, backend stage.Backend, proxied bool) ([]Nemesis, error) {
	for _, name := range names {
		if name != "all" && !slices.Contains(Names(backend), name) {
			return nil, fmt.Errorf("the back end %s has no nemesis %q; it has %v", backend, name, Names(backend))
		}
	}
	return slices.DeleteFunc(all(), func(n Nemesis) bool {
		implied := slices.Contains(names, "all") && n.worksOn(backend) && !n.NeedsFirstLevel && (proxied || !n.NeedsProxies)
		return !implied && !slices.Contains(names, n.Name)
	}), nil
}

// Run plays turns until the recorder's clock passes the given time, at least one in
// each lane, and lets the last ones finish. An error means that a fault could not be done or undone.
func Run(ctx context.Context, s *stage.Stage, nemeses []Nemesis, seed uint64, recorder *history.Recorder, until time.Duration) error {
	lanes := map[lane][]Nemesis{}
	for _, n := range nemeses {
		lanes[n.lane] = append(lanes[n.lane], n)
	}
	group, ctx := errgroup.WithContext(ctx)
	for id, players := range lanes {
		// The more lanes there are, the longer each rests, or the cluster would never serve.
		// The nodes' lane has the most nemeses, and its turns wait for the cluster anyway.
		calm := timeouts(len(lanes)) * maxCalm
		if id == nodeLane {
			calm = maxCalm
		}
		group.Go(func() error {
			random := rand.New(rand.NewPCG(seed, ^uint64(id)))
			for round, played := 0, false; ; round++ {
				for _, i := range random.Perm(len(players)) {
					t := &turn{Stage: s, rand: random, round: round, recorder: recorder}
					if t.sleep(ctx, minCalm, calm); ctx.Err() != nil || (played && recorder.Now() > until) {
						return ctx.Err()
					}
					if err := t.play(ctx, players[i]); err != nil {
						return err
					}
					played = true
				}
			}
		})
	}
	err := group.Wait()
	if !s.Upgraded && slices.ContainsFunc(nemeses, func(n Nemesis) bool { return n.NeedsFirstLevel }) {
		excuseFirstLevel(recorder, history.Forever)
	}
	return err
}
