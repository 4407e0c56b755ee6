package test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestMemberThatMissedAChangeOfVotersStillVotes(t *testing.T) {
	t.Parallel()
	for name, knownAsNonVoter := range map[string]bool{"for a stranger": false, "for a non-voter": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := e2e.Start(t, 3)
			a, followers := e2e.Roles(t, nodes)
			b, c := followers[0], followers[1]
			d, err := nodes.Add("--non-voter", "yes")
			e2e.Check(t, err)
			if knownAsNonVoter {
				e2e.Check(t, d.Start())
				e2e.AwaitField(t, b, "raft_non_voters", "1")
			}
			b.Kill()
			d.Flags = append(d.Flags, "--non-voter", "no")
			e2e.Check(t, d.Restart())
			e2e.AwaitField(t, d, "raft_voters", "4")
			e2e.Remove(t, a, c)
			e2e.Dial(t, d).Expect("SET k v", "+OK")
			a.Kill()

			e2e.Check(t, b.Start())
			e2e.AwaitField(t, d, "raft_state", "leader")
			e2e.AwaitReply(t, b, "GET k", `"v"`)
		})
	}
}

func TestElectionIsEarlyOnlyWhenTheLeadersProcessIsGone(t *testing.T) {
	t.Parallel()
	const early = "standing for election at once"
	standsEarly := func(nodes []*testbed.Node) bool {
		return slices.ContainsFunc(nodes, func(n *testbed.Node) bool { return strings.Contains(e2e.Read(t, n.LogPath), early) })
	}
	t.Run("reset connections", func(t *testing.T) {
		t.Parallel()
		c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
		leader, followers := e2e.Roles(t, c)
		for _, n := range followers {
			c.Network.Refuse(n, leader)
			e2e.AwaitField(t, n, "raft_in_touch", "0")
		}
		time.Sleep(time.Second)
		c.Network.Heal()
		e2e.Do(t, followers[0], "SET k v")
		if standsEarly(c.Nodes()) {
			t.Error("a node stood early against a leader that was alive")
		}
	})
	t.Run("a dead process", func(t *testing.T) {
		t.Parallel()
		c := e2e.Start(t, 3, "--election-timeout", "2s") // so that no ordinary election comes first
		leader, followers := e2e.Roles(t, c)
		e2e.Do(t, followers[0], "INCR n")
		leader.Kill()
		e2e.Dial(t, followers[1]).Expect("INCR n", ":2")
		if !standsEarly(followers) {
			t.Error("no node stood early")
		}
	})
}
