package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/resp"
)

// A pledge names a level and a moment of the log's time, and the leader commits the
// level only while the log has not passed that moment. So a node whose state has passed
// it at a lower level knows that the raise was given up, and frees itself. That needs
// no message, which could be lost or late, and no clock but the log's.

// pledge carries out the leader's order to pledge a level.
func (p *parts) pledge(o order) error {
	switch {
	case o.Level > level.Max:
		return fmt.Errorf("its release supports only level %d", level.Max)
	case o.Automatic && !p.settings().AutoUpgrade:
		return errors.New("it has auto-upgrade no")
	}
	defer p.pledged.Send()
	return p.presence.identity.Update(func(s *identity.State) {
		s.Pledge = identity.Pledge{Level: max(s.Pledge.Level, o.Level), Until: max(s.Pledge.Until, o.Until)}
	})
}

// releaseLapsedPledges runs until ctx ends.
func (n *Node) releaseLapsedPledges(ctx context.Context) {
	for {
		if n.presence.identity.State().Pledge.Level <= n.machine.Level() {
			select {
			case <-n.pledged:
			case <-ctx.Done():
			}
		}
		if !task.Sleep(ctx, n.timing.silence()) {
			return
		}
		if err := n.releaseIfLapsed(); err != nil {
			n.log.Debug("the pledge stands for now", "error", err)
		}
	}
}

func (n *Node) releaseIfLapsed() error {
	pledge := n.presence.identity.State().Pledge
	if pledge.Level <= n.machine.Level() {
		return nil
	}
	// Only an entry moves the log's time. This one is for client 0, which there never is.
	if err := n.await(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.ClientGone)}); err != nil {
		return err
	}
	// The level is read second: one that is still low was low at that time.
	reached, at := n.machine.Position().Time, n.machine.Level()
	if reached <= pledge.Until || at >= pledge.Level {
		return nil
	}
	return n.presence.identity.Update(func(s *identity.State) {
		if s.Pledge == pledge {
			s.Pledge = identity.PledgeOf(at)
			n.log.Info("a raise of the level was given up, so this node may step back again", "raft_level", at)
		}
	})
}

// awaitLevel returns once this node has applied the first entry of a level, or with ctx's error.
func (p *parts) awaitLevel(ctx context.Context, wanted level.Level) error {
	return p.levels.wait(ctx, uint64(wanted))
}

// noteLevel follows each change of the state.
func (p *parts) noteLevel() {
	if at := p.machine.Level(); uint64(at) > p.levels.index.Load() {
		p.levels.advance(uint64(at))
		if at > level.First {
			p.log.Info("the data is at a new level, which older releases cannot run", "raft_level", at)
		}
	}
}
