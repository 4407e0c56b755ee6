package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// excuseFirstLevel allows what a proxy cannot hide without sessions, up to some time: it may
// not send a write again.
func excuseFirstLevel(recorder *history.Recorder, until time.Duration) {
	for _, code := range []string{"UNCERTAIN", "MISCONF"} {
		recorder.AddExcuse(history.Excuse{Code: code, End: until})
	}
}

// mixedReleases crashes some nodes, and starts each as the release that it was not.
func (t *turn) mixedReleases(ctx context.Context) error {
	if t.Upgraded {
		return t.kill(ctx) // there is no way back
	}
	victims := t.victims(ctx)[:t.some()]
	t.begin("%v change their release", victims)
	t.crash(victims)
	for _, n := range victims {
		n.Released = !n.Released
	}
	err := stage.Each(victims, (*stage.Node).Start)
	if t.await(ctx, maxFault, func(ctx context.Context) bool { return victims[0].Commit(ctx) == nil }) {
		t.witness("%s serves as the first release: %t", victims[0], victims[0].Released)
	}
	return err
}

// upgrade restarts each node of the first release as this build, and raises the level. It
// strikes a node that is recording its pledge, or the leader a moment after that.
func (t *turn) upgrade(ctx context.Context) error {
	if t.Upgraded {
		return t.kill(ctx)
	}
	t.Upgraded = true
	raise := pick(t, []string{"RAFT", "UPGRADE"}, []string{"CONFIG", "SET", "auto-upgrade", "yes"})
	t.begin("all nodes get this build, and %v", raise)
	for _, n := range t.shuffled() {
		if n.Released {
			t.crash([]*stage.Node{n})
			n.Released = false
			t.err = errors.Join(t.err, n.Start())
			t.settled(ctx)
		}
	}
	ask := func(ctx context.Context) error {
		return stage.Each(t.Nodes, func(n *stage.Node) error {
			if t.answers(ctx, n, silence, raise...); n.Raft(ctx).Int("raft_level") != int64(level.Max) {
				return fmt.Errorf("%s is not at level %d", n, level.Max)
			}
			return nil
		})
	}
	nodes := t.settled(ctx)
	victim, pledge := pick(t, nodes...), disk.Trap{Ops: disk.Sync, Files: `^node\.json|^raft$`, Skip: t.rand.IntN(2)}
	caught := t.trap(ctx, []*stage.Node{victim}, pledge, func(*stage.Node) error {
		go func() { _ = ask(ctx) }() // it is repeated below
		return nil
	})
	if t.rand.IntN(2) == 0 {
		t.liftTraps()
		t.moment(ctx)
		victim = nodes[0]
	}
	err := t.strike(ctx, victim)
	t.liftTraps()
	if err = errors.Join(err, t.Shape(stage.Shape{}), stage.Await(ctx, ask)); err == nil {
		t.witness("the level rose, after %s was struck (a pledge was held at %q)", victim, caught)
		err = t.AwaitResumable(ctx)
	}
	excuseFirstLevel(t.recorder, t.recorder.Now())
	return err
}
