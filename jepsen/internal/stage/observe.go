package stage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

const (
	// Recovery is how long a cluster gets to become whole once its faults are gone.
	Recovery = time.Minute
	// askTimeout keeps one frozen node from holding up a look at all.
	askTimeout = 2 * time.Second
)

// Raft returns the node's INFO raft, or nothing if it does not answer.
func (n *Node) Raft(ctx context.Context) testbed.Info {
	if !n.Up() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	info, _ := n.Info(ctx, "raft")
	return info
}

// Installs counts the snapshots that the node has taken from a leader, over all its runs.
func (n *Node) Installs() int { return n.logged("Installed remote snapshot") }

// Divergence returns an error for each node that has ever seen the members' states differ,
// even if the odd one has healed since. A restart resets the count in INFO, but not the log.
func (s *Stage) Divergence(ctx context.Context) error {
	return Each(s.All(), func(n *Node) error {
		if n.Raft(ctx).Int("raft_digest_mismatches") > 0 || n.logged("DIFFERENT DATA") > 0 || n.hasSetAside("diverged-") {
			return fmt.Errorf("%s reports that the members' states differ", n)
		}
		return nil
	})
}

// Damage returns an error for each node that has given up files which no fault had damaged.
func (s *Stage) Damage() error {
	return Each(s.All(), func(n *Node) error {
		if !n.Damaged && n.hasSetAside("damaged-") {
			return fmt.Errorf("%s found its files damaged", n)
		}
		return nil
	})
}

func (n *Node) logged(text string) int {
	log, _ := os.ReadFile(n.LogPath) // the spare may have none
	return bytes.Count(log, []byte(text))
}

// Commit makes a write through the node, and so brings it up to date.
func (n *Node) Commit(ctx context.Context) error {
	if _, err := n.Do(ctx, "INCR", "stage:commits"); err != nil {
		return fmt.Errorf("a write through %s: %w", n, err)
	}
	return nil
}

// Leader returns the highest term that any node reports, and its leader if it has one.
func (s *Stage) Leader(ctx context.Context) (leader *Node, term int64) {
	var mu sync.Mutex
	_ = Each(s.All(), func(n *Node) error {
		info := n.Raft(ctx)
		mu.Lock()
		defer mu.Unlock()
		if info.Int("raft_term") > term {
			leader, term = nil, info.Int("raft_term")
		}
		if info.Int("raft_term") == term && info["raft_state"] == "leader" {
			leader = n
		}
		return nil
	})
	return leader, term
}

// Await waits for a condition, for as long as a cluster gets to recover.
func Await(ctx context.Context, condition func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, Recovery)
	defer cancel()
	return testbed.Until(ctx, func() error { return condition(ctx) })
}

// AwaitLeader waits until some node leads.
func (s *Stage) AwaitLeader(ctx context.Context) (leader *Node, err error) {
	err = Await(ctx, func(ctx context.Context) error {
		if leader, _ = s.Leader(ctx); leader == nil {
			return errors.New("no node leads")
		}
		return nil
	})
	return leader, err
}

// AwaitMembers waits until each of the nodes commits a write, and they, under their
// present IDs, are the only members and all vote.
func (s *Stage) AwaitMembers(ctx context.Context, nodes []*Node) error {
	return Await(ctx, func(ctx context.Context) error {
		if err := Each(nodes, func(n *Node) error { return n.Commit(ctx) }); err != nil {
			return err
		}
		members, err := nodes[0].Do(ctx, "RAFT", "MEMBERS")
		if err != nil {
			return err
		}
		for _, n := range nodes {
			id := n.Raft(ctx)["raft_node_id"]
			votes := func(member testbed.Reply) bool {
				role := Field(member, "role")
				return Field(member, "id") == id && (role == "leader" || role == "follower")
			}
			if len(members.Items) != len(nodes) || !slices.ContainsFunc(members.Items, votes) {
				return fmt.Errorf("the voters should be %v, with %s as %q, but RAFT MEMBERS says %v", nodes, n, id, members)
			}
		}
		return nil
	})
}

// Field returns one value of a map reply.
func Field(reply testbed.Reply, name string) string {
	for pair := range slices.Chunk(reply.Items, 2) {
		if pair[0].Text == name {
			return pair[1].Text
		}
	}
	return ""
}

// Verify compares the members' digests at one index. Only a member that does not
// answer is asked again; any disagreement, now or before, is final.
func (s *Stage) Verify(ctx context.Context) (verified testbed.Reply, err error) {
	var diverged error
	err = Await(ctx, func(ctx context.Context) (err error) {
		verified, err = s.Nodes[0].Do(ctx, "RAFT", "VERIFY")
		if diverged = s.Divergence(ctx); diverged == nil {
			return err
		}
		return nil
	})
	return verified, errors.Join(err, diverged)
}
