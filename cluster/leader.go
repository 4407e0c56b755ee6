package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/audit"
	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/consensus"
	"github.com/holdfast-kv/holdfast/cluster/internal/link"
	"github.com/holdfast-kv/holdfast/cluster/internal/membership"
	"github.com/holdfast-kv/holdfast/cluster/internal/read"
	"github.com/holdfast-kv/holdfast/cluster/internal/snapshot"
	"github.com/holdfast-kv/holdfast/cluster/internal/upgrade"
	"github.com/holdfast-kv/holdfast/cluster/internal/write"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// followLeadership leads or follows in each term, until ctx ends.
func (n *Node) followLeadership(ctx context.Context, server *consensus.Server) {
	clusterTime := &clock.Clock{Offsets: server.VoterClocks, Logged: func() int64 { return n.machine.Position().Time }}
	follower := &link.Follower{
		Port: n.local.Port, Router: n.router, Proposer: n.proposer, Timing: n.timing, Level: n.machine.Level,
		Term: server.CurrentTerm, Committed: n.inbound.Committed, Checksum: n.auditor.Offer, Notice: n.notices.Set,
	}
	server.FollowLeadership(ctx, func(ctx context.Context, leader consensus.Leadership) {
		n.leadersSeen.Add(1)
		n.proposer.SetTerm(leader.Term)
		if leader.ID == n.local.ID {
			n.log.Info("this node is the leader", "term", leader.Term)
			n.lead(ctx, server, clusterTime, leader.Term)
			return
		}
		n.log.Info("following a leader", "leader", n.local.Peer(leader.ID).Name, "leader_id", leader.ID, "term", leader.Term)
		defer task.Start(ctx, server.CampaignIfLeaderIsSilent)()
		refused := task.NewSignal()
		defer task.Start(ctx, func(ctx context.Context) { n.campaignWhenRefused(ctx, server, leader, refused) })()
		follower.Follow(ctx, leader.ID, refused)
	})
}

// campaignWhenRefused tries for an early election, at most once in an election timeout.
func (n *Node) campaignWhenRefused(ctx context.Context, server *consensus.Server, leader consensus.Leadership, refused task.Signal) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-refused:
		}
		if n.machine.Level() >= level.Second {
			server.CampaignIfLeaderIsGone(ctx, leader, n.peers)
		}
		task.Sleep(ctx, n.timing.Election)
	}
}

// lead does a leader's work until ctx ends or leadership is lost.
func (n *Node) lead(ctx context.Context, server *consensus.Server, clusterTime *clock.Clock, term uint64) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := n.newLeaderSession(ctx, server, clusterTime, term)
	err := s.sequencer.Open(ctx)
	if err == nil && s.reads.InTerm() {
		s.upgrader.RaiseNewCluster(ctx)
		s.members.Start()
		defer n.router.Publish(s)()
		// These wait on Raft's futures, which can hang at shutdown, so nothing awaits them.
		go s.verifier.Run(ctx)
		go s.upgrader.Run(ctx)
		err = s.sequencer.Run(ctx)
	}
	if errors.Is(err, write.ErrTransferStuck) {
		n.fail(err)
	}
}

// leaderSession holds the jobs of one term in which this node leads. It is the node's link.Route meanwhile.
type leaderSession struct {
	ctx       context.Context // ends with the session
	self      raft.ServerID
	sequencer *write.Sequencer
	reads     *read.Leader
	links     *link.Leader
	retention snapshot.Retention
	members   *membership.Manager
	upgrader  *upgrade.Upgrader
	verifier  *audit.Verifier
}

func (n *Node) newLeaderSession(ctx context.Context, server *consensus.Server, clusterTime *clock.Clock, term uint64) *leaderSession {
	s := &leaderSession{ctx: ctx, self: n.local.ID}
	s.sequencer = write.NewSequencer(write.SequencerConfig{
		Raft: server, Machine: n.machine, Proposer: n.proposer, Notices: n.notices, Clock: clusterTime, Timing: n.timing,
	})
	s.reads = &read.Leader{
		Raft: server, Term: term, Ended: ctx.Done(), Now: clusterTime.Now,
		Quorum: &read.Quorum{Self: s.self, Voters: server.Voters, Timing: n.timing},
	}
	s.retention = snapshot.Retention{Self: s.self, Term: term, Began: time.Now(), Raft: server, Timing: n.timing}
	s.links = &link.Leader{
		Term: term, Raft: server, Sequencer: s.sequencer, Reads: s.reads, Timing: n.timing,
		Level: n.machine.Level, OldestNeeded: s.retention.OldestNeeded, Checksums: n.auditor.SendChecksums, Notices: n.notices.Relay,
	}
	changingMembers := new(sync.Mutex)
	s.upgrader = &upgrade.Upgrader{
		Machine: n.machine, Sequencer: s.sequencer, Releases: n.releases(), Clock: clusterTime, Timing: n.timing, Log: n.log,
		Membership: changingMembers, CallAll: n.peers.CallAll,
	}
	s.members = membership.NewManager(ctx, membership.Config{
		Self: s.self, Term: term, Raft: server, Machine: n.machine, Peers: n.peers, Timing: n.timing, Log: n.log,
		Changing: changingMembers, ClientAddress: n.local.ClientAddress, Candidates: n.local.Candidates,
		ConfirmLead: s.confirmLead, PauseWrites: s.sequencer.Pause, PledgeRequest: s.upgrader.PledgeRequest, Submit: n.Submit,
	})
	s.verifier = &audit.Verifier{Auditor: n.auditor, Settings: n.settings, CommitIndex: server.CommitIndex, Check: s.sequencer.Check}
	return s
}

func (s *leaderSession) Leader() raft.ServerID { return s.self }

func (s *leaderSession) ReadPoint(ctx context.Context) (read.Point, error) {
	return s.reads.Point(ctx, "")
}

func (s *leaderSession) OldestNeeded() uint64 { return s.retention.OldestNeeded() }

// confirmLead proves that no later leader had been elected at the call.
func (s *leaderSession) confirmLead(ctx context.Context) error {
	_, err := s.ReadPoint(ctx)
	return err
}

// leading returns the session in which this node leads, or nil.
func (n *Node) leading() *leaderSession {
	route, _ := n.router.Current()
	s, _ := route.(*leaderSession)
	return s
}

// serveLink is the peer port's handler for a follower's link. One that is turned away tries again.
func (n *Node) serveLink(stream *transport.Stream) {
	defer stream.Close()
	if s := n.leading(); s != nil {
		s.links.Serve(s.ctx, stream)
	}
}

// announceCommit tells the followers that the commit index has moved, if this node leads.
func (n *Node) announceCommit() {
	if s := n.leading(); s != nil {
		s.links.AnnounceCommit()
	}
}
