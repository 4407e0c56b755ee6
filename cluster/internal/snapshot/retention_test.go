package snapshot

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// oneFollower is a leader's view of member b, with 100 entries in the log.
type oneFollower guard.Progress

func (oneFollower) LastIndex() uint64                               { return 100 }
func (oneFollower) Roster() roster.List                             { return clustertest.Voters("a", "b") }
func (f oneFollower) Progress(raft.ServerID, uint64) guard.Progress { return guard.Progress(f) }

func TestLeaderKeepsTheLogForFollowersThatMayNeedIt(t *testing.T) {
	now, longAgo := time.Now(), time.Now().Add(-24*time.Hour)
	for name, c := range map[string]struct {
		follower oneFollower
		elected  time.Time
		want     uint64
	}{
		"is behind":                  {oneFollower{Match: 40, Heard: now}, longAgo, 40},
		"has fallen silent":          {oneFollower{Match: 40, Heard: longAgo}, longAgo, 100},
		"is being sent a snapshot":   {oneFollower{Installing: 60, Heard: longAgo}, longAgo, 60},
		"has yet to answer":          {oneFollower{}, now, wholeLog},
		"has long failed to do that": {oneFollower{}, longAgo, 100},
	} {
		retention := Retention{Self: "a", Began: c.elected, Raft: c.follower, Timing: timing.Intervals{Election: time.Minute}}
		expect.Equal(t, "the oldest index for one that "+name, retention.OldestNeeded(), c.want)
	}
}
