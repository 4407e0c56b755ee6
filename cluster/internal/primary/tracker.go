package primary

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
	"github.com/holdfast-kv/holdfast/transport"
)

// Config is what a Tracker needs. Only Dial and Barrier may wait.
type Config struct {
	// Running ends when the node stops.
	Running context.Context
	Self    raft.ServerID
	// Addresses is this node's own, and is zero unless it is a Sentinel.
	Addresses topology.Addresses
	Timing    timing.Intervals
	Log       *slog.Logger

	Dial   func(ctx context.Context, nodeID string, service transport.Service) (*transport.Stream, error)
	Roster func() roster.List
	Level  func() level.Level
	// Leader returns the leader that this node is in touch with, or "".
	Leader func() raft.ServerID
	Health func() Health
	// Barrier waits until this node has applied every acknowledged write.
	Barrier func() error
	// ClientAddress returns where gossip says that a node takes clients.
	ClientAddress  func(raft.ServerID) string
	RequestTimeout func() time.Duration
}

// Tracker is one node's part in the choice. It implements topology.Source.
type Tracker struct {
	Config
	wanted, checkNow task.Signal

	mu        sync.Mutex
	choice    choice
	self      observation
	pollers   map[raft.ServerID]*poller
	withdrawn bool
	// caughtUp is when the last read that succeeded began.
	caughtUp time.Time
	// leadingSince is when this node became a ready leader, or last stalled as one.
	leadingSince time.Time
	// lastUp is when a primary was last up.
	lastUp time.Time

	// These are as of the last update.
	survey  survey
	view    topology.View
	updated chan struct{}
}

// NewTracker returns a tracker that knows no primary.
func NewTracker(config Config) *Tracker {
	return &Tracker{
		Config: config, wanted: task.NewSignal(), checkNow: task.NewSignal(), self: observation{id: config.Self},
		pollers: map[raft.ServerID]*poller{}, lastUp: time.Now(),
		view: topology.View{Self: string(config.Self)}, updated: make(chan struct{}),
	}
}

// Run keeps the view until the node stops. A node that is no Sentinel does nothing until
// one polls it. From then on it takes part, since it may come to lead.
func (t *Tracker) Run() {
	if !t.isSentinel() {
		select {
		case <-t.wanted:
		case <-t.Running.Done():
		}
	}
	go t.checkReads(t.Running)
	for task.Sleep(t.Running, task.UntilTick(t.Timing.PrimaryPoll())) {
		t.update(func() {})
	}
}

// update makes a change under the lock, and draws the consequences.
func (t *Tracker) update(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
	now, leader := time.Now(), t.Leader()
	own, members := t.ownState(now, leader != ""), t.Roster()
	t.self.note(report{State: own, Addresses: t.Addresses}, now)
	if t.withdrawn {
		t.self.State = unavailable
	}
	if leader != t.Self || own != ready || now.Sub(t.survey.now) > t.Timing.Election {
		t.leadingSince = now
	}
	t.survey = survey{leader: leader, now: now, downAfter: t.Timing.PrimaryDown()}
	if t.polls() {
		t.survey.members = t.observe(members)
		if leader == t.Self && own == ready && t.survey.mustReplace(t.choice.agreed(), t.leadingSince) {
			t.replace()
		}
	} else if leader != "" && !t.caughtUp.IsZero() { // before that, the level may be out of date
		t.survey.members = []observation{t.observeLeader(leader)}
		t.choice = choice{ID: t.survey.members[0].id}
	}
	t.publish(own, members)
}

func (t *Tracker) isSentinel() bool { return t.Addresses.Client != "" }

func (t *Tracker) polls() bool { return t.Level() >= level.Second }

// observe returns what is known of each member, and sees to it that exactly they are polled.
func (t *Tracker) observe(members roster.List) (all []observation) {
	for id, p := range t.pollers {
		if members.Index(id) < 0 {
			p.stop()
			delete(t.pollers, id)
		}
	}
	for _, member := range members {
		if member.ID == t.Self {
			all = append(all, t.self)
			continue
		}
		if t.pollers[member.ID] == nil {
			t.pollers[member.ID] = t.startPoller(member.ID)
		}
		all = append(all, t.pollers[member.ID].observation)
	}
	return all
}

// observeLeader stands in for polls below level.Second, where a read shows that the leader
// lives and gossip has its address. If clients know this node by another address than gossip
// does, they probably cannot use the leader's either, so this node stands in for it.
func (t *Tracker) observeLeader(leader raft.ServerID) observation {
	o := t.self
	if leader != t.Self && t.Addresses.Client == t.ClientAddress(t.Self) {
		o.id, o.Addresses = leader, topology.Addresses{Client: t.ClientAddress(leader)}
	}
	o.asked = t.caughtUp
	return o
}

func (t *Tracker) replace() (replaced bool) {
	id, found := t.survey.successor(t.choice.agreed())
	if found {
		t.choice = choice{Epoch: t.choice.Epoch + 1, ID: id}
		t.Log.Info("naming a new master for Sentinel clients", "address", t.survey.of(id).Client, "epoch", t.choice.Epoch)
		t.pollAll() // which tells them
	}
	return found
}

func (t *Tracker) adopt(c choice) {
	if c.agreed() != "" && c.supersedes(t.choice) {
		t.choice = c
		t.askPrimary()
	}
}

func (t *Tracker) pollAll() {
	for _, p := range t.pollers {
		p.pollNow.Send()
	}
}

// askPrimary has the primary's observation renewed soon.
func (t *Tracker) askPrimary() {
	if !t.polls() {
		t.checkNow.Send()
	} else if p := t.pollers[t.choice.ID]; p != nil {
		p.pollNow.Send()
	}
}

func (t *Tracker) ownReport() report {
	t.mu.Lock()
	defer t.mu.Unlock()
	return report{Choice: t.choice, State: t.self.State, Addresses: t.Addresses}
}
