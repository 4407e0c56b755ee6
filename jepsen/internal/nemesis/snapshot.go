package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// rewrite has every node start a rewrite as soon as its last has ended.
func (t *turn) rewrite(ctx context.Context) error {
	t.begin("BGREWRITEAOF on every node, without rest")
	ctx, cancel := context.WithTimeout(ctx, t.between(2*minFault, 2*maxFault))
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
		time.Sleep(watchInterval / 5)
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

// install keeps a node down until the others have compacted what it lacks. Half of
// the time it kills the node again at about the moment of the install.
func (t *turn) install(ctx context.Context) error {
	victim := t.shuffled()[0]
	t.begin("%s falls behind the others' logs", victim)
	before := victim.Installs()
	victim.Kill()
	t.sleep(ctx, minFault, minFault+watchInterval) // a leader keeps its log for a follower that was just heard
	err := stage.Each(t.Except(victim), func(n *stage.Node) error { return Compact(ctx, n) })
	if err != nil {
		return err
	}
	t.sleep(ctx, 2*watchInterval, 3*watchInterval)
	if t.rand.IntN(2) == 0 {
		if err := victim.Start(); err != nil {
			return err
		}
		t.sleep(ctx, 0, 3*watchInterval)
		victim.Kill()
	}
	if err := victim.Start(); err != nil {
		return err
	}
	err = t.AwaitMembers(ctx, t.Nodes)
	if victim.Installs() > before {
		t.witness("%s installed a snapshot", victim)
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
