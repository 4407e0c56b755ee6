package nemesis

import (
	"context"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

func (t *turn) isolateLeader(ctx context.Context) error {
	leader := t.leaderFirst(ctx)[0]
	t.begin("%s is alone", leader)
	return t.partition(ctx, t.Isolation(leader).Cut, leader)
}

func (t *turn) halves(ctx context.Context) error {
	nodes, half := t.victims(ctx), len(t.Nodes)/2
	t.begin("%v and %v are apart", nodes[:half], nodes[half:])
	return t.partition(ctx, stage.Between(nodes[:half], append(slices.Clone(nodes[half:]), t.Spare)), nodes[0])
}

// bridge leaves two quorums that share one node. The leader is on one side.
func (t *turn) bridge(ctx context.Context) error {
	nodes, half := t.leaderFirst(ctx), len(t.Nodes)/2
	left, middle, right := nodes[:half], nodes[half], nodes[half+1:]
	t.begin("%v and %v meet only at %s", left, right, middle)
	return t.partition(ctx, stage.Between(left, right), right[0])
}

func (t *turn) oneWay(ctx context.Context) error {
	victim, deaf := t.victims(ctx)[0], t.rand.IntN(2) == 0
	if deaf {
		t.begin("%s can send but not receive", victim)
	} else {
		t.begin("%s can receive but not send", victim)
	}
	links := t.Isolation(victim).Cut
	return t.partition(ctx, slices.DeleteFunc(links, func(l stage.Link) bool { return (l.From == victim) == deaf }), victim)
}

// partition cuts links that stand between a node and its quorum.
func (t *turn) partition(ctx context.Context, links []stage.Link, stranded *stage.Node) error {
	_, before := t.Leader(ctx)
	if err := t.Shape(stage.Shape{Cut: links}); err != nil {
		return err
	}
	t.hold(ctx, func(ctx context.Context) {
		if stranded.Up() {
			t.silent(stranded, "DBSIZE")(ctx)
		}
		if _, term := t.Leader(ctx); term > before && before > 0 {
			t.witness("the term went from %d to %d", before, term)
		}
	})
	return nil
}

func (t *turn) slow(ctx context.Context) error {
	victims, delay := t.victims(ctx)[:t.some()], t.between(0.05, 0.4)
	t.begin("the links of %v take %v", victims, delay)
	if err := t.Shape(stage.Shape{Slow: stage.Between(victims, t.All()), Delay: delay}); err != nil {
		return err
	}
	t.hold(ctx, func(ctx context.Context) {
		began := time.Now()
		t.answers(ctx, victims[0], silence, "INCR", "nemesis:probes")
		if took := time.Since(began); took > 2*delay && victims[0].Up() {
			t.witness("a write through %s took %v or more", victims[0], took.Round(time.Millisecond))
		}
	})
	return nil
}

func (t *turn) reset(ctx context.Context) error {
	t.begin("all peer connections break, over and over")
	for over := time.Now().Add(t.between(minFault, maxFault)); time.Now().Before(over); t.sleep(ctx, watchInterval, 2*watchInterval) {
		if err := t.resetOnce(ctx); err != nil {
			return err
		}
	}
	return nil
}

// resetOnce makes a follower send again what the leader has committed. Its requests go
// over a connection that it dials, and the log comes back over one that the leader
// dials, which here breaks first and mends last. If both mended together, a follower
// with a fast disk would see its requests applied before it could repeat them.
func (t *turn) resetOnce(ctx context.Context) error {
	nodes := t.leaderFirst(ctx)
	follower, log := nodes[1], []stage.Link{{From: nodes[0], To: nodes[1]}}
	wasInTouch := follower.Raft(ctx).Int("raft_in_touch") == 1
	for _, step := range []struct {
		refused []stage.Link
		lasts   timeouts
	}{
		{log, watchInterval / 5},
		{stage.Between(nodes, t.All()), watchInterval / 5},
		{log, watchInterval},
	} {
		if err := t.Shape(stage.Shape{Refused: step.refused}); err != nil {
			return err
		}
		for began := time.Now(); time.Since(began) < t.duration(step.lasts); wait(ctx, t.duration(aimInterval)) {
			if t.fault.Effect == "" && wasInTouch && follower.Raft(ctx).Int("raft_in_touch") == 0 {
				t.witness("%s lost touch with its leader", follower)
			}
		}
	}
	return t.Shape(stage.Shape{})
}
