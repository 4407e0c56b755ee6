package upgrade

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/transport"
)

// state stands for the state machine, and for the sequencer that raises its level.
type state struct {
	level level.Level
	time  int64
}

func (s *state) Level() level.Level        { return s.level }
func (s *state) Unused() bool              { return false }
func (s *state) Position() effect.Position { return effect.Position{Time: s.time} }

func (s *state) CommitLevel(_ context.Context, to level.Level, _ int64) error {
	s.level = to
	return nil
}

func (s *state) RaiseLevel(ctx context.Context, to level.Level, until int64) error {
	return s.CommitLevel(ctx, to, until)
}

func TestLevelRisesOnlyWhenEveryMemberHasPledgedIt(t *testing.T) {
	ready := transport.Peer{Alive: true, Meta: transport.Meta{MaxLevel: level.Max}}
	manual := ready
	manual.ManualUpgrade = true
	for name, c := range map[string]struct {
		gossip            transport.Peer // of member b
		pledge            error
		automatic, byHand bool
	}{
		"is ready":                  {ready, nil, true, true},
		"has auto-upgrade no":       {manual, nil, false, true},
		"is absent":                 {transport.Peer{Meta: ready.Meta}, nil, false, false},
		"runs the first release":    {transport.Peer{Alive: true}, nil, false, false},
		"has just gone back to it":  {ready, failure.ErrNoLeader, false, false},
		"cannot be reached anymore": {ready, rpc.ErrUnreachable, false, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := &state{level: level.First}
			upgrader := &Upgrader{
				Machine: s, Sequencer: s, Timing: timing.Intervals{Election: time.Second}, Log: slog.New(slog.DiscardHandler), Membership: new(sync.Mutex),
				Clock: &clock.Clock{Offsets: func() []time.Duration { return nil }, Logged: func() int64 { return 0 }},
				Releases: Releases{
					Roster: func() roster.List { return clustertest.Voters("a", "b") },
					Peer: func(id raft.ServerID) transport.Peer {
						return map[raft.ServerID]transport.Peer{"a": ready, "b": c.gossip}[id]
					},
				},
				CallAll: func(_ context.Context, members roster.List, _ rpc.Request) []rpc.Answer {
					return []rpc.Answer{{Member: members[0]}, {Member: members[1], Err: c.pledge}}
				},
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			upgrader.Run(ctx)
			expect.Equal(t, "the level rises by itself if a member "+name, s.level == level.Max, c.automatic)
			err := upgrader.Raise(t.Context())
			expect.Equal(t, "it rises by hand if a member "+name, [2]bool{err == nil, s.level == level.Max}, [2]bool{c.byHand, c.byHand})
		})
	}
}

func newPledges(t *testing.T, s *state) *Pledges {
	return NewPledges(PledgesConfig{
		Identity: clustertest.Identity(t), Machine: s, Log: slog.New(slog.DiscardHandler),
		Settings: func() *config.Config { return &config.Config{AutoUpgrade: false} }, Write: func(*fsm.Request) error { return nil },
	})
}

func TestPledgeLapsesOnlyIfTheLogPassesItAtALowerLevel(t *testing.T) {
	for reached, stands := range map[state]bool{{level.First, 100}: true, {level.First, 101}: false, {level.Second, 101}: true} {
		pledges := newPledges(t, &reached)
		expect.NoError(t, pledges.Pledge(rpc.Request{Level: level.Second, Until: 100}), pledges.releaseIfLapsed())
		expect.Equal(t, fmt.Sprint("the pledge stands at ", reached), pledges.Identity.State().Pledge.Level == level.Second, stands)
	}
}

func TestNodeRefusesAPledgeThatItCannotOrMayNotGive(t *testing.T) {
	pledges := newPledges(t, &state{level: level.First})
	expect.ErrorContains(t, pledges.Pledge(rpc.Request{Level: level.Max + 1}), "supports only")
	expect.ErrorContains(t, pledges.Pledge(rpc.Request{Level: level.Max, Automatic: true}), "auto-upgrade no")
	expect.Equal(t, "the pledge", pledges.Identity.State().Pledge, identity.Pledge{})
}
