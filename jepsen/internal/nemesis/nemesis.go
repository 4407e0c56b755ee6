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
)

// Nemesis is one kind of fault.
type Nemesis struct {
	Name string
	// NeedsFUSE is set if it needs the nodes on a disk.Disk.
	NeedsFUSE bool

	lane lane
	play func(*turn, context.Context) error
}

// All returns every nemesis.
func All() []Nemesis {
	return []Nemesis{
		{Name: "kill", lane: nodeLane, play: (*turn).kill},
		{Name: "pause", lane: nodeLane, play: (*turn).pause},
		{Name: "isolate-leader", lane: networkLane, play: (*turn).isolateLeader},
		{Name: "halves", lane: networkLane, play: (*turn).halves},
		{Name: "bridge", lane: networkLane, play: (*turn).bridge},
		{Name: "one-way", lane: networkLane, play: (*turn).oneWay},
		{Name: "slow", lane: networkLane, play: (*turn).slow},
		{Name: "reset", lane: networkLane, play: (*turn).reset},
		{Name: "transfer", lane: leadershipLane, play: (*turn).transfer},
		{Name: "clock", lane: clockLane, play: (*turn).clock},
		{Name: "rewrite", lane: rewriteLane, play: (*turn).rewrite},
		{Name: "install", lane: nodeLane, play: (*turn).install},
		{Name: "power-loss", lane: nodeLane, play: (*turn).powerLoss, NeedsFUSE: true},
		{Name: "full-disk", lane: nodeLane, play: (*turn).fullDisk, NeedsFUSE: true},
		{Name: "hung-disk", lane: nodeLane, play: (*turn).hungDisk, NeedsFUSE: true},
		{Name: "bit-flip", lane: nodeLane, play: (*turn).bitFlip},
		{Name: "wipe", lane: nodeLane, play: (*turn).wipe},
		{Name: "membership", lane: nodeLane, play: (*turn).membership},
	}
}

// Names lists the nemeses.
func Names() (names []string) {
	for _, n := range All() {
		names = append(names, n.Name)
	}
	return names
}

// Select returns the named nemeses. The name "all" stands for every one.
func Select(names []string) ([]Nemesis, error) {
	for _, name := range names {
		if name != "all" && !slices.Contains(Names(), name) {
			return nil, fmt.Errorf("no nemesis is named %q; there are %v", name, Names())
		}
	}
	return slices.DeleteFunc(All(), func(n Nemesis) bool {
		return !slices.Contains(names, n.Name) && !slices.Contains(names, "all")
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
		group.Go(func() error {
			random := rand.New(rand.NewPCG(seed, ^uint64(id)))
			for round, played := 0, false; ; round++ {
				for _, i := range random.Perm(len(players)) {
					t := &turn{Stage: s, rand: random, round: round, recorder: recorder}
					if t.sleep(ctx, minCalm, maxCalm); ctx.Err() != nil || (played && recorder.Now() > until) {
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
	return group.Wait()
}
