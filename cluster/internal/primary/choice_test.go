package primary

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/topology"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

const downAfter = 3 * time.Second

var now = time.Unix(1_000_000, 0)

func ago(d time.Duration) time.Time { return now.Add(-d) }

// healthy is a survey of three ready members, of which b leads.
func healthy() survey {
	s := survey{leader: "b", now: now, downAfter: downAfter}
	for _, id := range []raft.ServerID{"a", "b", "c"} {
		o := observation{id: id}
		o.note(report{State: ready, Addresses: topology.Addresses{Client: string(id) + ":6379"}}, now)
		s.members = append(s.members, o)
	}
	return s
}

func TestWhenThePrimaryIsReplaced(t *testing.T) {
	unready := func(s state, d time.Duration) func(*observation) {
		return func(o *observation) { o.State, o.lastReady = s, ago(d) }
	}
	silent := func(d time.Duration) func(*observation) {
		return func(o *observation) { o.asked, o.lastReady = ago(d), ago(d) }
	}
	for name, test := range map[string]struct {
		change  func(*observation)
		leading time.Duration
		want    bool
	}{
		"ready, though not the leader":  {func(*observation) {}, time.Hour, false},
		"dead":                          {func(o *observation) { o.broken = true }, 0, true},
		"stopping":                      {unready(unavailable, 0), 0, true},
		"removed":                       {func(o *observation) { o.id = "other" }, 0, true},
		"no longer a Sentinel":          {func(o *observation) { o.Client = "" }, 0, true},
		"briefly behind":                {unready(degraded, downAfter-1), time.Hour, false},
		"long behind":                   {unready(degraded, downAfter), time.Hour, true},
		"after a long election":         {unready(leaderless, time.Hour), downAfter - 1, false},
		"unable to find the new leader": {unready(leaderless, time.Hour), downAfter, true},
		"briefly silent":                {silent(downAfter - 1), time.Hour, false},
		"hung":                          {silent(downAfter), downAfter / 3, true},
		"after the leader's own stall":  {silent(time.Hour), 0, false},
		"not polled yet":                {func(o *observation) { *o = observation{id: o.id} }, downAfter - 1, false},
	} {
		s := healthy()
		test.change(&s.members[0])
		expect.Equal(t, name, s.mustReplace("a", ago(test.leading)), test.want)
	}
}

func TestTheFirstChoiceWaitsForEveryPoll(t *testing.T) {
	s := healthy()
	s.members[2] = observation{id: "c"}
	expect.Equal(t, "before the poll", s.mustReplace("", ago(time.Hour)), false)
	s.members[2].polled = true
	expect.Equal(t, "after a poll that failed", s.mustReplace("", now), true)
}

func TestTheLeaderSucceedsIfItCan(t *testing.T) {
	s := healthy()
	successor := func(current raft.ServerID) raft.ServerID {
		id, _ := s.successor(current)
		return id
	}
	expect.Equal(t, "of none", successor(""), "b")
	expect.Equal(t, "of a follower", successor("c"), "b")
	expect.Equal(t, "of the leader", successor("b"), "c")
	s.members[1].Client = ""
	expect.Equal(t, "under a leader that is no Sentinel", successor("c"), "a")
	s.members[0].State = degraded
	expect.Equal(t, "with none ready", successor("c"), "")
}

func TestOfTwoChoicesExactlyOneLasts(t *testing.T) {
	ordered := []choice{{}, {1, "a"}, {1, "b"}, {2, "a"}}
	for i, c := range ordered {
		for j, other := range ordered {
			expect.Equal(t, "supersedes", c.supersedes(other), i > j)
		}
	}
}
