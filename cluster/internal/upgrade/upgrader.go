package upgrade

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Machine is what the state machine says of the level.
type Machine interface {
	Level() level.Level
	Unused() bool
	Position() effect.Position
}

// Sequencer commits the first entry of a level. See write.Sequencer.
type Sequencer interface {
	CommitLevel(ctx context.Context, to level.Level, until int64) error
	RaiseLevel(ctx context.Context, to level.Level, until int64) error
}

// Upgrader raises the cluster's level, for one term of a leader. The context given to
// its methods ends with that term.
//
// What a member announces may be stale: it may be starting on an older release just
// now. So each one first pledges on its disk not to step back, and only then does the
// leader commit an entry of the new level. See Pledges for the other side.
type Upgrader struct {
	Machine   Machine
	Sequencer Sequencer
	Releases  Releases
	Clock     *clock.Clock
	Timing    timing.Intervals
	Log       *slog.Logger
	// Membership, while it is held, keeps the members as they are.
	Membership sync.Locker
	// CallAll returns each member's answer to a request.
	CallAll func(context.Context, roster.List, rpc.Request) []rpc.Answer
}

// A levelCommit commits the first entry of a level, unless the pledges have lapsed.
type levelCommit func(ctx context.Context, to level.Level, until int64) error

// RaiseNewCluster brings a new cluster to the highest level that its first members share, before it
// serves anything. It comes before the sequencer runs.
func (u *Upgrader) RaiseNewCluster(ctx context.Context) {
	if u.Machine.Level() == level.Max || !u.Machine.Unused() {
		return
	}
	// Only the node that formed the cluster is sure to have heard of all the others.
	for began := time.Now(); time.Since(began) < u.Timing.Silence(); {
		if !slices.ContainsFunc(u.Releases.announcements(), announcement.absent) || !task.Sleep(ctx, u.Timing.Retry()) {
			break
		}
	}
	if to := sharedLevel(u.Releases.announcements()); to > u.Machine.Level() {
		u.logFailure(ctx, u.raise(ctx, false, u.Sequencer.CommitLevel))
	}
}

// Run raises the level as soon as every member can and agrees to.
func (u *Upgrader) Run(ctx context.Context) {
	for u.Machine.Level() < level.Max && task.Sleep(ctx, u.Timing.Election) {
		if len(u.Releases.Holders(u.Machine.Level()+1, true)) > 0 {
			continue
		}
		if err := u.raise(ctx, true, u.Sequencer.RaiseLevel); err != nil {
			u.logFailure(ctx, err)
			task.Sleep(ctx, 3*u.Timing.Pledge()) // for most of which the others may step back
		}
	}
}

func (u *Upgrader) logFailure(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		u.Log.Warn("the level was not raised", "error", err)
	}
}

// raise goes to the highest level that all members support.
func (u *Upgrader) raise(ctx context.Context, automatic bool, commit levelCommit) error {
	u.Membership.Lock() // the members that pledge must be those that apply the entry
	defer u.Membership.Unlock()
	from, to := u.Machine.Level(), sharedLevel(u.Releases.announcements())
	switch {
	case from == level.Max:
		return nil
	case to <= from:
		return HeldError(from, u.Releases.Holders(from+1, false))
	}
	asking, cancel := context.WithTimeout(ctx, u.Timing.Silence())
	defer cancel()
	pledge := u.PledgeRequest(to)
	pledge.Automatic = automatic
	for _, answer := range u.CallAll(asking, u.Releases.Roster(), pledge) {
		if errors.Is(answer.Err, failure.ErrNoLeader) { // as a release answers that does not know the request
			answer.Err = errors.New("it runs an older release")
		}
		if answer.Err != nil {
			return fmt.Errorf("%s did not pledge level %d: %w", answer.Member.Name, to, answer.Err)
		}
	}
	return commit(ctx, to, pledge.Until)
}

// PledgeRequest returns the request that has a node pledge a level.
func (u *Upgrader) PledgeRequest(to level.Level) rpc.Request {
	return rpc.Request{Verb: rpc.VerbPledge, Level: to, Until: max(u.Clock.Now(), u.Clock.Logged()) + u.Timing.Pledge().Milliseconds()}
}

// Raise goes to the highest level that all members support, at an operator's word.
func (u *Upgrader) Raise(ctx context.Context) error {
	return u.raise(ctx, false, u.Sequencer.RaiseLevel)
}
