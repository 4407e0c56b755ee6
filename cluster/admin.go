package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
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
func (n *Node) Members() ([]Member, error) {
	result, err := n.askLeader(order{Verb: verbMembers})
	return result.Members, err
}

// Roster returns the membership in this node's own log, which tells nothing of who
// leads, answers or lags.
func (n *Node) Roster() (members []Member) {
	if m := n.member.Load(); m != nil {
		for _, seat := range m.roster() {
			members = append(members, m.describe(seat))
		}
	}
	return members
}

// roster returns the latest membership, or none if Raft has yet to start.
func (n *Node) roster() roster {
	if m := n.member.Load(); m != nil {
		return m.roster()
	}
	return nil
}

func (m *member) describe(s seat) Member {
	return Member{ID: string(s.id), Name: s.name, PeerAddress: s.address, ClientAddress: m.presence.peer(s.id).ClientAddress, Voter: s.voter}
}

// Copies returns how many other members hold the log on disk up to index.
func (n *Node) Copies(index uint64) (int, error) {
	members, err := n.Members()
	copies := 0
	for _, member := range members {
		if member.ID != string(n.id) && member.Match >= index {
			copies++
		}
	}
	return copies, err
}

// Transfer hands leadership to the named member, or to the best placed one if
// name is empty. It returns once this node is in touch with the new leader.
func (n *Node) Transfer(name string) error {
	if _, err := n.askLeader(order{Verb: verbTransfer, Name: name}); err != nil {
		return err
	}
	return n.Barrier()
}

// Remove takes a member, given by name or ID, out of the cluster for good. It
// refuses if the voters that remain would lack a live majority.
func (n *Node) Remove(name string) error {
	_, err := n.askLeader(order{Verb: verbRemove, Name: name})
	return err
}

// Verify has every member digest its state at one log index. Members that differ
// or do not answer show in the result, not in the error.
func (n *Node) Verify() (Verification, error) {
	result, err := n.askLeader(order{Verb: verbVerify})
	return result.Verification, err
}

// HandOver gives up leadership, if this node has it. Call it ahead of a shutdown.
func (n *Node) HandOver() {
	if r := n.router.reign(); r != nil && len(r.steward.member.voters()) > 1 {
		if err := r.steward.transfer(""); err != nil {
			n.log.Warn("leadership could not be handed over", "error", err)
		}
	}
}

// askLeader has the leader carry out an order, waiting for one to be elected.
// Like the Node's other errors, its own are worded as replies.
func (n *Node) askLeader(o order) (outcome, error) {
	for began := time.Now(); ; {
		if err := cmp.Or(n.reader.refused(), n.held()); err != nil {
			return outcome{}, err
		}
		result, err := n.askPresentLeader(o)
		switch {
		case err == nil:
			return result, nil
		case !errors.Is(err, errNoLeader):
			return outcome{}, fmt.Errorf("ERR %w", err)
		case time.Since(began) > n.patience.timeout():
			return outcome{}, ErrClusterDown
		}
		time.Sleep(n.timing.retry())
	}
}

func (n *Node) askPresentLeader(o order) (outcome, error) {
	route, changed := n.router.current()
	m := n.member.Load() // set before any route opens
	switch route := route.(type) {
	case *reign:
		return m.obey(m.ctx, o)
	case *uplink:
		// An order has no time limit while its leader is in touch. One that ends the
		// reign, as a transfer does, still needs a moment to be answered.
		ctx, cancel := context.WithCancel(m.ctx)
		defer cancel()
		go func() {
			select {
			case <-changed:
				task.Sleep(ctx, n.timing.silence())
				cancel()
			case <-ctx.Done():
			}
		}()
		result, err := askPeer(ctx, m.presence.port, route.leader, o)
		if errors.Is(err, errUnreachable) {
			err = errNoLeader
		}
		return result, err
	}
	return outcome{}, errNoLeader
}
