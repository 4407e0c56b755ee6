package membership

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// Raft is the leader's own.
type Raft interface {
	Roster() roster.List
	CommitIndex() uint64
	LastIndex() uint64
	Progress(id raft.ServerID, term uint64) guard.Progress
	Hurry(id raft.ServerID)
	AddNonvoter(id raft.ServerID, address raft.ServerAddress, prevIndex uint64, timeout time.Duration) raft.IndexFuture
	AddVoter(id raft.ServerID, address raft.ServerAddress, prevIndex uint64, timeout time.Duration) raft.IndexFuture
	DemoteVoter(id raft.ServerID, prevIndex uint64, timeout time.Duration) raft.IndexFuture
	RemoveServer(id raft.ServerID, prevIndex uint64, timeout time.Duration) raft.IndexFuture
	LeadershipTransferToServer(id raft.ServerID, address raft.ServerAddress) raft.Future
}

// Machine is what the state machine knows of the cluster.
type Machine interface {
	Level() level.Level
	WasRemoved(id string) bool
	Presence(id string) (hasSubscribers, absent bool)
}

// Peers asks other nodes. See rpc.Client.
type Peers interface {
	Call(context.Context, raft.ServerID, rpc.Request) (rpc.Response, error)
	Exchange(context.Context, raft.ServerID, rpc.Request) (rpc.Response, error)
}

// Config is what a Manager needs.
type Config struct {
	Self    raft.ServerID
	Term    uint64
	Raft    Raft
	Machine Machine
	Peers   Peers
	Timing  timing.Intervals
	Log     *slog.Logger
	// Changing is held from a view to the end of the change that rests on it. Whoever
	// else holds it keeps the membership as it is.
	Changing *sync.Mutex
	// ClientAddress returns where a member takes clients, or "" if that is not known.
	ClientAddress func(raft.ServerID) string
	// Candidates returns the live nodes that belong to this cluster or to none.
	Candidates func() []transport.Peer
	// ConfirmLead proves that this node still leads.
	ConfirmLead func(context.Context) error
	// PauseWrites waits until no entry is in flight, and has none proposed until resume is called.
	PauseWrites func(context.Context) (resume func(), err error)
	// Submit puts a request through the log, and later calls done.
	Submit func(r *fsm.Request, done func(error))
	// PledgeRequest returns the request that has a node pledge a level.
	PledgeRequest func(level.Level) rpc.Request
}

// Manager keeps the membership for one term. Gossip only suggests changes: a
// node is a member when the Raft log says so.
type Manager struct {
	Config
	ctx   context.Context // ends with the term
	began time.Time

	// catchUpIndex is the commit index one round ago. A follower that holds it has caught up.
	catchUpIndex uint64
	// refused holds when each refusal still in force was first decided.
	refused map[change]time.Time
	// recording is set while a record of an absence is on its way through the log.
	recording atomic.Bool
}

// NewManager returns the manager of a leadership that begins now and ends with ctx.
func NewManager(ctx context.Context, c Config) *Manager {
	return &Manager{Config: c, ctx: ctx, began: time.Now()}
}

// Start has changes made as they fall due. It comes before any other method, once the
// leader knows its commit index.
func (m *Manager) Start() {
	m.catchUpIndex = m.Raft.CommitIndex()
	go m.run() // it waits on Raft's futures, which can hang at shutdown, so nothing awaits it
}

func (m *Manager) run() {
	for task.Sleep(m.ctx, m.Timing.Election) {
		m.round()
		m.recordAbsences()
	}
}

func (m *Manager) round() {
	m.Changing.Lock()
	defer m.Changing.Unlock()
	defer func() { m.catchUpIndex = m.Raft.CommitIndex() }()
	refused := map[change]time.Time{}
	defer func() { m.refused = refused }()
	for _, due := range m.view().plan() {
		if due.action == refuseFull || due.action == refuseOld || due.action == refuseName {
			refused[due] = m.noteRefusal(due)
			continue
		}
		log := m.Log.With("name", due.member.Name, "id", due.member.ID)
		log.Info(string(due.action))
		err := m.carryOut(due)
		if err != nil {
			log.Warn("the change of membership failed", "error", err)
		}
		if due.action != dismiss {
			return
		}
	}
}

// noteRefusal logs a refusal once, when it has outlasted the moment in which a
// wiped node's old self still looks alive. The zero time marks it as logged.
func (m *Manager) noteRefusal(refusal change) time.Time {
	since, known := m.refused[refusal]
	switch {
	case !known:
		return time.Now()
	case !since.IsZero() && time.Since(since) > 2*m.Timing.Silence():
		m.Log.Warn(string(refusal.action), "name", refusal.member.Name, "address", refusal.member.Address)
		return time.Time{}
	}
	return since
}

func (m *Manager) progress(of roster.Member) guard.Progress {
	if of.ID == m.Self {
		return guard.Progress{Match: m.Raft.LastIndex(), Heard: time.Now()}
	}
	return m.Raft.Progress(of.ID, m.Term)
}

func (m *Manager) healthy(of roster.Member) bool {
	return time.Since(m.progress(of).Heard) < m.Timing.Election
}

func (m *Manager) gone(of roster.Member) bool {
	return min(time.Since(m.progress(of).Heard), time.Since(m.began)) > m.Timing.Silence()
}

func (m *Manager) view() view {
	return view{
		self:       m.Self,
		liveNodes:  m.liveNodes(),
		members:    m.Raft.Roster(),
		level:      m.Machine.Level(),
		healthy:    m.healthy,
		wasRemoved: m.Machine.WasRemoved,
		mayReplace: m.mayReplace,
		gone:       m.gone,
		caughtUp: func(of roster.Member) bool {
			return m.healthy(of) && m.progress(of).Match >= m.catchUpIndex
		},
	}
}

func (m *Manager) carryOut(due change) error {
	server := due.member.Server()
	switch due.action {
	case admit:
		if err := m.takePledge(server.ID); err != nil {
			return err
		}
		fallthrough
	case relabel: // for a voter, this changes only the label
		return m.Raft.AddNonvoter(server.ID, server.Address, 0, m.Timing.Silence()).Error()
	case promote:
		return m.Raft.AddVoter(server.ID, server.Address, 0, m.Timing.Silence()).Error()
	case demote:
		if server.ID == m.Self {
			return m.handOver(roster.Member{})
		}
		return m.Raft.DemoteVoter(server.ID, 0, m.Timing.Silence()).Error()
	case replace:
		return m.Raft.RemoveServer(server.ID, 0, m.Timing.Silence()).Error()
	default:
		return m.dismiss(server.ID)
	}
}

// takePledge has a newcomer pledge the cluster's level before it gets any of its data.
func (m *Manager) takePledge(id raft.ServerID) error {
	at := m.Machine.Level()
	if at == level.First {
		return nil
	}
	ctx, cancel := context.WithTimeout(m.ctx, m.Timing.Silence())
	defer cancel()
	_, err := m.Peers.Call(ctx, id, m.PledgeRequest(at))
	return err
}

// dismiss tells a node that it was removed. A deposed leader could take a new
// member for a removed one, so it first proves that it still leads.
func (m *Manager) dismiss(id raft.ServerID) error {
	ctx, cancel := context.WithTimeout(m.ctx, m.Timing.Silence())
	defer cancel()
	if err := m.ConfirmLead(ctx); err != nil {
		return err
	}
	_, err := m.Peers.Call(ctx, id, rpc.Request{Verb: rpc.VerbDismiss})
	return err
}

// Remove takes a member out at an operator's word. Asked to remove this node, it
// hands over and leaves the removal to the next leader.
func (m *Manager) Remove(name string) error {
	m.Changing.Lock()
	defer m.Changing.Unlock()
	members := m.Raft.Roster()
	target, err := members.Named(name)
	if err != nil {
		return err
	}
	if !members.KeepsQuorumWithout(target.ID, m.healthy) {
		return fmt.Errorf("removing %s would leave no quorum of live voters", target.Name)
	}
	if target.ID == m.Self {
		if err := m.handOver(roster.Member{}); err != nil {
			return err
		}
		return failure.ErrNoLeader
	}
	// A leader that has just been cut off still finds its followers healthy. An entry
	// that it appended now could take effect after the partition, despite the error.
	if err := m.ConfirmLead(m.ctx); err != nil {
		return err
	}
	m.Log.Info("removing a member", "name", target.Name, "id", target.ID)
	if err := m.Raft.RemoveServer(target.ID, 0, m.Timing.Silence()).Error(); err != nil {
		return fmt.Errorf("the removal may or may not take effect (%w); see RAFT MEMBERS", err)
	}
	return nil
}

// Members describes every member as this leader sees it.
func (m *Manager) Members() []rpc.MemberStatus {
	commit := m.Raft.CommitIndex()
	var members []rpc.MemberStatus
	for _, member := range m.Raft.Roster() {
		match := m.progress(member).Match
		members = append(members, rpc.MemberStatus{
			ID: string(member.ID), Name: member.Name, PeerAddress: member.Address, ClientAddress: m.ClientAddress(member.ID), Voter: member.Voter,
			Leader: member.ID == m.Self, Healthy: m.healthy(member), Match: match, Lag: commit - min(commit, match),
		})
	}
	return members
}

func (m *Manager) liveNodes() (seen []liveNode) {
	for _, peer := range m.Candidates() {
		seen = append(seen, liveNode{
			ID: raft.ServerID(peer.NodeID), Name: peer.Name, Address: peer.Address,
			NonVoter: peer.NonVoter, Standing: identity.Standing(peer.Standing), MaxLevel: peer.MaxLevel,
		})
	}
	return seen
}

// mayReplace asks a member whether it could be the successor of its namesake. A release
// that does not know the question answers as to a request for the leader.
func (m *Manager) mayReplace(successor roster.Member) bool {
	ctx, cancel := context.WithTimeout(m.ctx, m.Timing.Silence())
	defer cancel()
	result, err := m.Peers.Exchange(ctx, successor.ID, rpc.Request{Verb: rpc.VerbName})
	return err == nil && !result.NameTaken
}
