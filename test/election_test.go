package test

import (
	"testing"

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
