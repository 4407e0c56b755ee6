package membership

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/transport"
)

// testRaft is the Raft of leader a, with the voters b and c and 100 entries. It records the
// changes that it is asked for.
type testRaft struct {
	Raft
	// match holds how far each follower that answers has come.
	match   map[raft.ServerID]uint64
	changes string
}

type succeeded struct{ raft.IndexFuture }

func (succeeded) Error() error { return nil }

func (r *testRaft) Roster() roster.List                         { return clustertest.Voters("a", "b", "c") }
func (r *testRaft) CommitIndex() uint64                         { return 90 }
func (r *testRaft) LastIndex() uint64                           { return 100 }
func (r *testRaft) Hurry(raft.ServerID)                         {}
func (r *testRaft) Level() level.Level                          { return level.First }
func (*testRaft) Presence(string) (hasSubscribers, absent bool) { return false, false }

func (r *testRaft) WasRemoved(string) bool { return false }

func (r *testRaft) Progress(id raft.ServerID, _ uint64) guard.Progress {
	if match, answers := r.match[id]; answers {
		return guard.Progress{Match: match, Heard: time.Now()}
	}
	return guard.Progress{}
}

func (r *testRaft) RemoveServer(id raft.ServerID, _ uint64, _ time.Duration) raft.IndexFuture {
	r.changes += "remove " + string(id)
	return succeeded{}
}

func (r *testRaft) LeadershipTransferToServer(id raft.ServerID, _ raft.ServerAddress) raft.Future {
	r.changes += "transfer to " + string(id)
	return succeeded{}
}

func TestOperatorsChangeIsMadeOnlyIfItIsSafe(t *testing.T) {
	type match = map[raft.ServerID]uint64
	remove, transfer := (*Manager).Remove, (*Manager).Transfer
	for name, c := range map[string]struct {
		command         func(*Manager, string) error
		member          string
		match           match
		cutOff          error
		changes, refuse string
	}{
		"a dead member is removed":        {command: remove, member: "c", match: match{"b": 100}, changes: "remove c"},
		"but not the live one beside it":  {command: remove, member: "b", match: match{"b": 100}, refuse: "no quorum"},
		"nor any by a leader cut off":     {command: remove, member: "c", match: match{"b": 100}, cutOff: failure.ErrNoLeader, refuse: "no leader"},
		"the next leader removes this":    {command: remove, member: "a", match: match{"b": 100, "c": 95}, changes: "transfer to b", refuse: "no leader"},
		"the best placed voter leads":     {command: transfer, match: match{"b": 95, "c": 100}, changes: "transfer to c"},
		"one that is behind does not":     {command: transfer, member: "b", match: match{"b": 50, "c": 100}, refuse: "caught up"},
		"nor one that lacks a last entry": {command: transfer, member: "b", match: match{"b": 99, "c": 100}, refuse: "whole log"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := &testRaft{match: c.match}
				manager := NewManager(t.Context(), Config{
					Self: "a", Raft: r, Machine: r, Timing: timing.Intervals{Election: time.Second}, Log: slog.New(slog.DiscardHandler), Changing: new(sync.Mutex),
					Candidates: func() []transport.Peer { return nil }, ConfirmLead: func(context.Context) error { return c.cutOff },
					PauseWrites: func(context.Context) (func(), error) { return func() {}, nil },
				})
				manager.catchUpIndex = r.CommitIndex()
				if err := c.command(manager, c.member); c.refuse == "" {
					expect.NoError(t, err)
				} else {
					expect.ErrorContains(t, err, c.refuse)
				}
				expect.Equal(t, "the changes", r.changes, c.changes)
			})
		})
	}
}
