package discovery

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/transport"
)

// openNode opens a node on a free port of loopback.
func openNode(t *testing.T, self *identity.File, name string, expected int, seeds ...*LocalNode) (*LocalNode, *config.Config) {
	settings := &config.Config{NodeName: name, PeerBind: "127.0.0.1", ElectionTimeout: time.Second, BootstrapExpect: expected}
	for _, seed := range seeds {
		settings.Join = append(settings.Join, seed.Port.Address())
	}
	node, err := Open(self, settings, nil, slog.New(slog.DiscardHandler))
	expect.NoError(t, err)
	t.Cleanup(func() { node.Port.Close() })
	return node, settings
}

// openClusterOfOne opens a node that is the only member of the named cluster.
func openClusterOfOne(t *testing.T, cluster string, seeds ...*LocalNode) (*LocalNode, *config.Config) {
	self := clustertest.Identity(t)
	expect.NoError(t, self.Update(func(s *identity.State) { s.ClusterID, s.Standing = cluster, identity.Joined }))
	return openNode(t, self, "a", 0, seeds...)
}

func TestNodeThatWasToldOfNoOthersFormsACluster(t *testing.T) {
	node, _ := openNode(t, clustertest.Identity(t), "a", 0)
	expect.NoError(t, node.Form(t.Context()))
	first := roster.Of(raft.DecodeConfiguration(node.Identity.State().FirstConfiguration))
	expect.Equal(t, "members", len(first), 1)
	expect.Equal(t, "the member", first[0], roster.Member{ID: node.ID, Name: "a", Address: node.Port.Address(), Voter: true})

	node.MembershipChanged(nil, first)
	expect.Equal(t, "its standing as a member", node.Identity.State().Standing, identity.Joined)
	node.MembershipChanged(first, clustertest.Voters("b"))
	expect.Equal(t, "its standing afterwards", node.Identity.State().Standing, identity.Removed)
	expect.Equal(t, "Removed", node.Removed.Err(), context.Canceled)
}

func TestOnlyTheLowestOfEnoughFreshNodesFormsTheCluster(t *testing.T) {
	for name, c := range map[string]struct {
		self  raft.ServerID
		third func(*transport.Meta)
		want  int
	}{
		"the lowest ID":                 {"a", func(*transport.Meta) {}, 3},
		"another":                       {"b", func(*transport.Meta) {}, 0},
		"one expects another number":    {"a", func(m *transport.Meta) { m.Expect = 5 }, 0},
		"one wants no vote":             {"a", func(m *transport.Meta) { m.NonVoter = true }, 0},
		"one has a cluster":             {"a", func(m *transport.Meta) { m.ClusterID = "blue" }, 0},
		"one says that it was a member": {"a", func(m *transport.Meta) { m.Standing = string(identity.Removed) }, 0},
	} {
		var live []transport.Peer
		for _, id := range []string{"a", "b", "c"} {
			live = append(live, transport.Peer{Meta: transport.Meta{NodeID: id, Expect: 3, Standing: string(identity.Fresh)}})
		}
		c.third(&live[2].Meta)
		node := &LocalNode{ID: c.self, Meta: transport.Meta{Expect: 3}, hasSeeds: true}
		expect.Equal(t, name+": first members", len(node.firstMembers(live)), c.want)
	}
}

func TestOnlyAClusterOfOneIsHeldByAnotherAtItsSeeds(t *testing.T) {
	other, _ := openClusterOfOne(t, "green")
	node, settings := openClusterOfOne(t, "red", other)
	seeds := &SeedCheck{Local: node, Settings: func() *config.Config { return settings }}
	isFree := func(members ...string) bool {
		free, err := seeds.check(t.Context(), clustertest.Voters(members...))
		expect.NoError(t, err)
		expect.Equal(t, "the hold", errors.Is(node.Hold.Err(), failure.ErrOnHold), !free)
		return free
	}
	expect.Equal(t, "free beside the other", isFree(string(node.ID)), false)
	expect.NoError(t, other.Port.Close())
	expect.Equal(t, "free when the other is silent", isFree(string(node.ID)), false)
	expect.Equal(t, "free with a second member", isFree(string(node.ID), "b"), true)
}

func TestNewNodeStaysOutWhileAMemberHasItsName(t *testing.T) {
	member, _ := openClusterOfOne(t, "blue")
	node, _ := openNode(t, clustertest.Identity(t), member.Meta.Name, 0, member)
	defer task.Start(t.Context(), (&NameCheck{Local: node, Members: func() roster.List { return nil }}).Run)()
	expect.Eventually(t, "the node is on hold", func() bool { return node.Hold.Err() != nil })
	expect.Equal(t, "NameIsTaken", node.NameIsTaken(), true)
	expect.Eventually(t, "the member hears that it is not to be added", func() bool { return member.Peer(node.ID).Standing == string(identity.Removed) })
}
