package nemesis

import (
	"context"
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// rewrite has every node start a rewrite as soon as its last has ended.
func (t *turn) rewrite(ctx context.Context) error {
	t.begin("BGREWRITEAOF on every node, without rest")
	ctx, cancel := context.WithTimeout(ctx, t.between(minFault, maxFault))
	defer cancel()
	bases := make([]map[int64]bool, len(t.Nodes))
	for i := range bases {
		bases[i] = map[int64]bool{}
	}
	for ctx.Err() == nil {
		for i, n := range t.Nodes {
			if info := n.Raft(ctx); info != nil {
				bases[i][info.Int("raft_snapshot_index")] = true
				_, _ = n.Do(ctx, "BGREWRITEAOF") // refused while one runs
			}
		}
		wait(ctx, t.duration(watchInterval))
	}
	rewrites := 0
	for _, seen := range bases {
		rewrites += max(0, len(seen)-1)
	}
	if rewrites > 0 {
		t.witness("%d new bases", rewrites)
	}
	return nil
}

// install keeps a node down or cut off until the others have compacted what it lacks. Mostly
// it then holds the node at one step of the install, and strikes it or the leader.
func (t *turn) install(ctx context.Context) error {
	victim := t.victims(ctx)[0]
	t.begin("%s falls behind the others' logs", victim)
	before, bringBack := victim.Installs(), (*stage.Node).Start
	if t.rand.IntN(2) == 0 {
		victim.Kill()
	} else {
		t.err, bringBack = t.Shape(t.Isolation(victim)), func(*stage.Node) error { return t.Shape(stage.Shape{}) }
	}
	t.sleep(ctx, 9, 10) // a new leader keeps its log this long for a follower that it has not heard from
	err := stage.Each(t.Except(victim), func(n *stage.Node) error { return Compact(ctx, n) })
	if err != nil {
		return err
	}
	t.sleep(ctx, 2, 3)
	step := disk.Trap{Ops: disk.Write | disk.Sync, Files: pick(t, aofBase, aofManifest, aofFolder, segmentList), Skip: t.rand.IntN(2)}
	caught := t.trap(ctx, []*stage.Node{victim}, step, bringBack)
	if t.rand.IntN(4) > 0 {
		err = t.strike(ctx, pick(t, victim, t.leaderFirst(ctx)[0]))
	}
	t.liftTraps()
	err = errors.Join(err, t.Shape(stage.Shape{}), t.AwaitMembers(ctx, t.Nodes))
	if victim.Installs() > before {
		t.witness("%s installed a snapshot, and was held at %q", victim, caught)
	}
	return err
}

// Compact has a node rewrite its AOF, and from then on keep no log behind its base.
func Compact(ctx context.Context, n *stage.Node) error {
	var goal int64
	return stage.Await(ctx, func(ctx context.Context) error {
		if goal <= 0 {
			if err := n.Commit(ctx); err != nil {
				return err
			}
			goal = n.Raft(ctx).Int("raft_applied_index")
		}
		if _, err := n.Do(ctx, "CONFIG", "SET", "raft-log-keep-size", "0"); err != nil {
			return err
		}
		if base := n.Raft(ctx).Int("raft_snapshot_index"); goal <= 0 || base < goal {
			_, err := n.Do(ctx, "BGREWRITEAOF")
			return errors.Join(fmt.Errorf("the base of %s is at %d, not %d", n, base, goal), err)
		}
		return nil
	})
}
