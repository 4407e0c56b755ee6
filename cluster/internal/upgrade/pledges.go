package upgrade

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/resp"
)

// A pledge names a level and a moment of the log's time, and the leader commits the
// level only while the log has not passed that moment. So a node whose state has passed
// it at a lower level knows that the raise was given up, and frees itself. That needs
// no message, which could be lost or late, and no clock but the log's.

// PledgesConfig is what Pledges needs.
type PledgesConfig struct {
	Identity *identity.File
	Machine  Machine
	Settings func() *config.Config
	Timing   timing.Intervals
	Log      *slog.Logger
	// Write puts a request through the log, and waits for it.
	Write func(*fsm.Request) error
}

// Pledges keeps this node's pledge.
type Pledges struct {
	PledgesConfig
	pledged task.Signal
}

// NewPledges returns the keeper of the pledge in c.Identity.
func NewPledges(c PledgesConfig) *Pledges {
	return &Pledges{PledgesConfig: c, pledged: task.NewSignal()}
}

// Pledge carries out the leader's request to pledge a level.
func (p *Pledges) Pledge(request rpc.Request) error {
	switch {
	case request.Level > level.Max:
		return fmt.Errorf("its release supports only level %d", level.Max)
	case request.Automatic && !p.Settings().AutoUpgrade:
		return errors.New("it has auto-upgrade no")
	}
	defer p.pledged.Send()
	return p.Identity.Update(func(s *identity.State) {
		s.Pledge = identity.Pledge{Level: max(s.Pledge.Level, request.Level), Until: max(s.Pledge.Until, request.Until)}
	})
}

// ReleaseLapsed runs until ctx ends.
func (p *Pledges) ReleaseLapsed(ctx context.Context) {
	for {
		if p.Identity.State().Pledge.Level <= p.Machine.Level() {
			select {
			case <-p.pledged:
			case <-ctx.Done():
			}
		}
		if !task.Sleep(ctx, p.Timing.Silence()) {
			return
		}
		if err := p.releaseIfLapsed(); err != nil {
			p.Log.Debug("the pledge stands for now", "error", err)
		}
	}
}

func (p *Pledges) releaseIfLapsed() error {
	pledge := p.Identity.State().Pledge
	if pledge.Level <= p.Machine.Level() {
		return nil
	}
	// Only an entry moves the log's time. This one is for client 0, which there never is.
	if err := p.Write(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.ClientGone)}); err != nil {
		return err
	}
	// The level is read second: one that is still low was low at that time.
	reached, at := p.Machine.Position().Time, p.Machine.Level()
	if reached <= pledge.Until || at >= pledge.Level {
		return nil
	}
	return p.Identity.Update(func(s *identity.State) {
		if s.Pledge == pledge {
			s.Pledge = identity.PledgeOf(at)
			p.Log.Info("a raise of the level was given up, so this node may step back again", "raft_level", at)
		}
	})
}
