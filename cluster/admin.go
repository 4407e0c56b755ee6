package cluster

import (
	"fmt"

	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/upgrade"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/supervise"
)

// Member is a member of the cluster as the leader sees it.
type Member struct {
	ID            string `json:"id"`
	Name          string `json:"name"`
	PeerAddress   string `json:"peer_address"`
	ClientAddress string `json:"client_address"`
	Voter         bool   `json:"voter"`
	Leader        bool   `json:"leader"`
	// Healthy is set if the member has answered within the election timeout.
	Healthy bool `json:"healthy"`
	// Match is the last Raft index that the member holds on disk.
	Match uint64 `json:"match"`
	// Lag is the number of committed entries that it lacks.
	Lag uint64 `json:"lag"`
}

// Role returns "leader", "follower" or "non-voter".
func (m Member) Role() string {
	switch {
	case m.Leader:
		return "leader"
	case m.Voter:
		return "follower"
	}
	return "non-voter"
}

// Members asks the leader for the membership.
func (n *Node) Members() (members []Member, err error) {
	result, err := n.admin.AskLeader(rpc.Request{Verb: rpc.VerbMembers})
	for _, member := range result.Members {
		members = append(members, Member(member))
	}
	return members, err
}

// Roster returns the membership in this node's own log, which tells nothing of who
// leads, answers or lags.
func (n *Node) Roster() (members []Member) {
	for _, m := range n.roster() {
		members = append(members, Member{ID: string(m.ID), Name: m.Name, PeerAddress: m.Address, ClientAddress: n.local.ClientAddress(m.ID), Voter: m.Voter})
	}
	return members
}

// Copies returns how many other members hold the log on disk up to index.
func (n *Node) Copies(index uint64) (int, error) {
	members, err := n.Members()
	copies := 0
	for _, member := range members {
		if member.ID != string(n.local.ID) && member.Match >= index {
			copies++
		}
	}
	return copies, err
}

// Transfer hands leadership to the named member, or to the best placed one if
// name is empty. It returns once this node is in touch with the new leader.
func (n *Node) Transfer(name string) error {
	if _, err := n.admin.AskLeader(rpc.Request{Verb: rpc.VerbTransfer, Name: name}); err != nil {
		return err
	}
	return n.Barrier()
}

// Remove takes a member, given by name or ID, out of the cluster for good. It
// refuses if the voters that remain would lack a live majority.
func (n *Node) Remove(name string) error {
	_, err := n.admin.AskLeader(rpc.Request{Verb: rpc.VerbRemove, Name: name})
	return err
}

// HandOver gives up leadership, if this node has it. Call it ahead of a shutdown.
func (n *Node) HandOver() {
	if s := n.leading(); s != nil && len(n.raft.Load().Voters()) > 1 {
		if err := s.members.Transfer(""); err != nil {
			n.log.Warn("leadership could not be handed over", "error", err)
		}
	}
}

// KillScript stops a script, or a function, wherever it runs. It takes the first that it
// finds of: one that holds up the log, this node's read-only ones, and other nodes'.
// Its error is the reply.
func (n *Node) KillScript(function bool) error {
	kind := supervise.Eval
	if function {
		kind = supervise.Function
	}
	return n.admin.KillScript(n.machine.Supervisor(), kind)
}

func (n *Node) releases() upgrade.Releases {
	return upgrade.Releases{Roster: n.roster, Peer: n.local.Peer}
}

// LevelHolders names the members that keep the cluster from rising to a level by
// itself, each with its reason, as far as this node knows.
func (n *Node) LevelHolders(wanted level.Level) []string { return n.releases().Holders(wanted, true) }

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
	// A leader of an older release would not know the request.
	if holders := n.releases().Holders(at+1, false); len(holders) > 0 {
		return 0, fmt.Errorf("ERR %w", upgrade.HeldError(at, holders))
	}
	if _, err := n.admin.AskLeader(rpc.Request{Verb: rpc.VerbUpgrade}); err != nil {
		return 0, err
	}
	err := n.Barrier()
	return n.machine.Level(), err
}
