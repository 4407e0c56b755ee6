package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// upgrader raises the cluster's level, for one reign.
//
// What a member announces may be stale: it may be starting on an older release just
// now. So each one first pledges on its disk not to step back, and only then does the
// leader commit an entry of the new level. See upgrade_pledge.go for the other side.
type upgrader struct {
	member *member
	reign  *reign
}

// A levelCommit commits the first entry of a level, unless the pledges have lapsed.
type levelCommit func(ctx context.Context, to level.Level, until int64) error

// found brings a new cluster to the highest level that its founders share, before it
// serves anything. It comes before the sequencer runs.
func (u *upgrader) found() {
	m := u.member
	if m.machine.Level() == level.Max || !m.machine.Unused() {
		return
	}
	// Only the node that formed the cluster is sure to have heard of all the others.
	for began := time.Now(); time.Since(began) < m.timing.silence(); {
		if !slices.ContainsFunc(m.announcements(), announcement.absent) || !task.Sleep(u.reign.ctx, m.timing.retry()) {
			break
		}
	}
	if to := sharedLevel(m.announcements()); to > m.machine.Level() {
		u.logFailure(u.raise(false, u.reign.sequencer.commitLevel))
	}
}

// run raises the level as soon as every member can and agrees to.
func (u *upgrader) run() {
	m := u.member
	for m.machine.Level() < level.Max && task.Sleep(u.reign.ctx, m.timing.election) {
		if len(m.levelHolders(m.machine.Level()+1, true)) > 0 {
			continue
		}
		if err := u.raise(true, u.reign.sequencer.raiseLevel); err != nil {
			u.logFailure(err)
			task.Sleep(u.reign.ctx, 3*m.timing.pledge()) // for most of which the others may step back
		}
	}
}

func (u *upgrader) logFailure(err error) {
	if err != nil && u.reign.ctx.Err() == nil {
		u.member.log.Warn("the level was not raised", "error", err)
	}
}

// raise goes to the highest level that all members support.
func (u *upgrader) raise(automatic bool, commit levelCommit) error {
	m := u.member
	u.reign.steward.mu.Lock() // the members that pledge must be those that apply the entry
	defer u.reign.steward.mu.Unlock()
	from, to := m.machine.Level(), sharedLevel(m.announcements())
	switch {
	case from == level.Max:
		return nil
	case to <= from:
		return errLevelHeld(from, m.levelHolders(from+1, false))
	}
	ctx, cancel := context.WithTimeout(u.reign.ctx, m.timing.silence())
	defer cancel()
	pledge := m.pledgeOrder(to)
	pledge.Automatic = automatic
	for _, answer := range m.orderAll(ctx, pledge) {
		if errors.Is(answer.err, errNoLeader) { // as a release answers that does not know the order
			answer.err = errors.New("it runs an older release")
		}
		if answer.err != nil {
			return fmt.Errorf("%s did not pledge level %d: %w", answer.seat.name, to, answer.err)
		}
	}
	return commit(u.reign.ctx, to, pledge.Until)
}

func errLevelHeld(at level.Level, holders []string) error {
	return fmt.Errorf("the cluster is held at level %d by %s", at, strings.Join(holders, ", "))
}

var errPledgeLapsed = errors.New("the members' pledges lapsed before the new level could be committed")

func (m *member) pledgeOrder(to level.Level) order {
	return order{Verb: verbPledge, Level: to, Until: max(m.clock.now(), m.clock.logged()) + m.timing.pledge().Milliseconds()}
}

// pledge is how long the members' pledges hold for a raise that has yet to commit.
func (t timing) pledge() time.Duration { return 2 * t.silence() }

// announcement is what gossip says of one member's release.
type announcement struct {
	name string
	// maxLevel is 0 for a member that is not heard from.
	maxLevel level.Level
	manual   bool
}

func (a announcement) absent() bool { return a.maxLevel == 0 }

func (m *member) announcements() (all []announcement) {
	for _, seat := range m.roster() {
		a := announcement{name: seat.name}
		if peer := m.presence.peer(seat.id); peer.Alive {
			a.maxLevel, a.manual = peer.MaxLevel.OrFirst(), peer.ManualUpgrade
		}
		all = append(all, a)
	}
	return all
}

func sharedLevel(members []announcement) level.Level {
	shared := level.Max
	for _, a := range members {
		shared = min(shared, a.maxLevel)
	}
	return shared
}

// levelHolders names the members that keep the cluster below a level, each with its reason.
func (m *member) levelHolders(wanted level.Level, automatic bool) (holders []string) {
	for _, a := range m.announcements() {
		switch {
		case a.absent():
			holders = append(holders, a.name+" (absent)")
		case a.maxLevel < wanted:
			holders = append(holders, a.name+" (older release)")
		case a.manual && automatic:
			holders = append(holders, a.name+" (auto-upgrade no)")
		}
	}
	slices.Sort(holders)
	return holders
}

// LevelHolders names the members that keep the cluster from rising to a level by
// itself, each with its reason, as far as this node knows.
func (n *Node) LevelHolders(wanted level.Level) []string {
	if m := n.member.Load(); m != nil {
		return m.levelHolders(wanted, true)
	}
	return nil
}

// Upgrade raises the level to the highest that all members support, and returns the
// level then in force. It fails if a member holds the cluster below this node's highest.
func (n *Node) Upgrade() (level.Level, error) {
	if err := n.Barrier(); err != nil {
		return 0, err
	}
	at := n.machine.Level()
	if at == level.Max {
		return at, nil
	}
	// A leader of an older release would not know the order.
	if holders := n.member.Load().levelHolders(at+1, false); len(holders) > 0 {
		return 0, fmt.Errorf("ERR %w", errLevelHeld(at, holders))
	}
	if _, err := n.askLeader(order{Verb: verbUpgrade}); err != nil {
		return 0, err
	}
	err := n.Barrier()
	return n.machine.Level(), err
}
