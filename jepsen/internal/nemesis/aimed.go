package nemesis

import (
	"context"
	"errors"
	"slices"

	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// unsynced strikes between a send and its fsync: at the leader and at a follower while the
// sync hangs, and at either after it has failed.
func (t *turn) unsynced(ctx context.Context) error {
	const leader, follower = 0, 1
	t.begin("three times, a node loses power within a sync, and must then do without the other copies")
	return errors.Join(t.loseUnsynced(ctx, leader, false), t.loseUnsynced(ctx, follower, false), t.loseUnsynced(ctx, pick(t, leader, follower), true))
}

// loseUnsynced has a bare majority take writes while the syncs of one member hang or fail.
// That member loses power, and must then form a majority with the nodes that were left
// out, so any write that relied on its copy is lost for good.
func (t *turn) loseUnsynced(ctx context.Context, member int, fail bool) error {
	nodes := t.settled(ctx)
	majority, leftOut := nodes[:len(nodes)/2+1], nodes[len(nodes)/2+1:]
	victim, others := majority[member], slices.Delete(slices.Clone(majority), member, member+1)
	if err := t.Shape(t.Isolation(leftOut...)); err != nil {
		return err
	}
	if fail {
		victim.MayExit()
	}
	trap := victim.Disk.Set(disk.Trap{Ops: disk.Sync, Files: pick(t, anyFile, anyFile, raftLog), Fail: fail})
	t.sleep(ctx, 0.2, 0.8)
	if victim.Kill(); trap.Caught() != "" {
		t.witness("%s was syncing %s", victim, trap.Caught())
	}
	victim.Disk.LosePower(t.tearing())
	if err := errors.Join(t.Shape(t.Isolation(others...)), victim.Start()); err != nil {
		return err
	}
	t.await(ctx, maxFault, func(ctx context.Context) bool { return leftOut[0].Commit(ctx) == nil })
	return t.Shape(stage.Shape{})
}

// newLeader cuts off each of several leaders in turn, within moments of its election, as
// the one before returns. Their logs end in entries that few others have, of different terms.
func (t *turn) newLeader(ctx context.Context) error {
	leader, elections := t.settled(ctx)[0], 1+t.rand.IntN(4)
	t.begin("%s is cut off, and so are up to %d of its successors as they are elected", leader, elections)
	for elected := range elections {
		_, term := t.Leader(ctx)
		if err := t.Shape(t.Isolation(leader)); err != nil {
			return err
		}
		t.sleep(ctx, 0.9, 1)
		if !t.await(ctx, minFault, func(ctx context.Context) bool {
			next, nextTerm := t.Leader(ctx)
			leader = next
			return next != nil && nextTerm > term
		}) {
			return nil
		}
		t.witness("%d elections", elected+1)
		t.moment(ctx)
	}
	return t.strike(ctx, leader)
}

// staleLeader has a leader hand over while all that is sent to it is late. It still
// believes that it leads when its successor has already acknowledged writes.
func (t *turn) staleLeader(ctx context.Context) error {
	leader, delay := t.settled(ctx)[0], t.between(0.2, 0.7)
	t.begin("%s hands over, and hears everything %v late", leader, delay)
	inbound := slices.DeleteFunc(t.Isolation(leader).Cut, func(l stage.Link) bool { return l.From == leader })
	if err := t.Shape(stage.Shape{Slow: inbound, Delay: delay}); err != nil {
		return err
	}
	if t.answers(ctx, leader, requestTimeout, "RAFT", "TRANSFER") {
		t.witness("the leader changed")
	}
	return nil
}

// crashPoint crashes some nodes at one step of their work on some file. Half of the time it
// crashes them again at one step of their recovery.
func (t *turn) crashPoint(ctx context.Context) error {
	victims := t.victims(ctx)[:t.some()]
	step := disk.Trap{Ops: pick(t, disk.Write, disk.Sync), Files: pick(t, busyFiles...), Skip: t.rand.IntN(2)}
	recovery, again := disk.Trap{Ops: disk.Write | disk.Sync, Skip: t.rand.IntN(12)}, t.rand.IntN(2) == 0
	t.begin("%v crash amid their %v of %s (and as they recover: %t)", victims, step.Ops, step.Files, again)
	caught := t.trap(ctx, victims, step, t.startRewrite(ctx))
	if t.crash(victims); caught != "" {
		t.witness("%s was at %s", victims[0], caught)
	}
	if again {
		t.trap(ctx, victims, recovery, (*stage.Node).Start)
		t.crash(victims)
	}
	return stage.Each(victims, (*stage.Node).Start)
}

// trap sets a trap on each victim's disk, provokes them, and waits a while for them to be
// caught. It returns the file at which the first stands, if any. The turn's end lifts the traps.
func (t *turn) trap(ctx context.Context, victims []*stage.Node, trap disk.Trap, provoke func(*stage.Node) error) (caught string) {
	for _, n := range victims {
		t.traps = append(t.traps, n.Disk.Set(trap))
	}
	set := t.traps[len(t.traps)-len(victims):]
	t.err = errors.Join(t.err, stage.Each(victims, provoke))
	ctx, cancel := context.WithTimeout(ctx, t.duration(minFault))
	defer cancel()
	for _, trap := range set {
		select {
		case <-trap.Sprung():
		case <-ctx.Done():
		}
	}
	return set[0].Caught()
}

// crash kills nodes, and mostly takes their power too.
func (t *turn) crash(victims []*stage.Node) {
	stage.Kill(victims)
	t.liftTraps()
	for _, n := range victims {
		if n.Disk != nil && t.rand.IntN(4) > 0 {
			n.Disk.LosePower(t.tearing())
		}
	}
}

// strike crashes a node or cuts it off, at once and for a short time.
func (t *turn) strike(ctx context.Context, victim *stage.Node) error {
	if t.rand.IntN(2) == 0 {
		defer t.sleep(ctx, 0, minFault)
		return t.Shape(t.Isolation(victim))
	}
	t.crash([]*stage.Node{victim})
	err := t.Shape(stage.Shape{})
	t.sleep(ctx, 0, 1)
	return errors.Join(err, victim.Start())
}
