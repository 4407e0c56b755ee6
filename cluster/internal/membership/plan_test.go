package membership

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
)

// In these tests an ID is a name and a digit, so a1 and a2 share the name a.
func testMember(id string, voter bool) roster.Member {
	return roster.Member{ID: raft.ServerID(id), Name: id[:len(id)-1], Voter: voter}
}

func TestPlan(t *testing.T) {
	const fresh, joined = identity.Fresh, identity.Joined
	seen := func(id string, standing identity.Standing) liveNode {
		return liveNode{ID: raft.ServerID(id), Name: id[:1], Standing: standing}
	}
	asNonVoter := func(s liveNode) liveNode { s.NonVoter = true; return s }
	moved := func(s liveNode) liveNode { s.Address = "elsewhere"; return s }
	var full []string
	for i := range maxMembers {
		full = append(full, fmt.Sprintf("m%d-1", i))
	}
	for name, c := range map[string]struct {
		voters, nonVoters, down, behind string
		unheard                         string // by a leader too new to count them as gone
		removed, sawNamesake            string
		node                            liveNode
		want                            action
		on                              raft.ServerID
	}{
		"a new node enters without a vote":      {voters: "a1", node: seen("b1", fresh), want: admit, on: "b1"},
		"it waits until it has caught up":       {voters: "a1", nonVoters: "b1", behind: "b1", node: seen("b1", joined)},
		"and then votes":                        {voters: "a1", nonVoters: "b1", node: seen("b1", joined), want: promote, on: "b1"},
		"unless it asks not to":                 {voters: "a1", nonVoters: "b1", node: asNonVoter(seen("b1", joined))},
		"a voter may give up its vote":          {voters: "a1 b1 c1", node: asNonVoter(seen("b1", joined)), want: demote, on: "b1"},
		"but not the quorum":                    {voters: "a1 b1 c1", down: "c1", node: asNonVoter(seen("b1", joined))},
		"a new address is recorded":             {voters: "a1 b1", node: moved(seen("b1", joined)), want: relabel, on: "b1"},
		"a live member keeps its name":          {voters: "a1 b1 c1", node: seen("b2", fresh), want: refuseName, on: "b2"},
		"a wiped node enters beside its old ID": {voters: "a1 b1 c1", down: "b1", node: seen("b2", fresh), want: admit, on: "b2"},
		"and replaces it before it votes":       {voters: "a1 b1 c1", nonVoters: "b2", down: "b1", node: seen("b2", joined), want: replace, on: "b1"},
		"unless it has seen it alive":           {voters: "a1 b1 c1", nonVoters: "b2", down: "b1", sawNamesake: "b2", node: seen("b2", joined)},
		"even if the leader changes meanwhile":  {voters: "a1 b1 c1", nonVoters: "b2", unheard: "b1", node: seen("b2", joined)},
		"a voter replaces no namesake":          {voters: "a1 b1 b2", down: "b1", node: seen("b2", joined)},
		"a former member is not taken back":     {voters: "a1", node: seen("b1", joined), want: dismiss, on: "b1"},
		"even if it never knew it was one":      {voters: "a1", removed: "b1", node: seen("b1", fresh), want: dismiss, on: "b1"},
		"and is left alone once it knows":       {voters: "a1", node: seen("b1", identity.Removed)},
		"the last place is given":               {voters: strings.Join(full[1:], " "), node: seen("b1", fresh), want: admit, on: "b1"},
		"and no more":                           {voters: strings.Join(full, " "), node: seen("b1", fresh), want: refuseFull, on: "b1"},
	} {
		among := func(ids string, s roster.Member) bool { return slices.Contains(strings.Fields(ids), string(s.ID)) }
		s := view{
			self: "a1", liveNodes: []liveNode{c.node},
			healthy:    func(s roster.Member) bool { return !among(c.down, s) && !among(c.unheard, s) },
			gone:       func(s roster.Member) bool { return among(c.down, s) },
			caughtUp:   func(s roster.Member) bool { return !among(c.down, s) && !among(c.behind, s) },
			wasRemoved: func(id string) bool { return id == c.removed },
			mayReplace: func(s roster.Member) bool { return !among(c.sawNamesake, s) },
		}
		for id := range strings.FieldsSeq(c.voters + " " + c.nonVoters) {
			s.members = append(s.members, testMember(id, slices.Contains(strings.Fields(c.voters), id)))
		}
		var got change
		if plan := s.plan(); len(plan) > 0 {
			got = plan[0]
		}
		if got.action != c.want || got.member.ID != c.on {
			t.Errorf("%s: planned %q on %q, want %q on %q", name, got.action, got.member.ID, c.want, c.on)
		}
	}
}
