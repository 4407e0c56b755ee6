package security

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestWhatWaitsForAQuorumIsJudgedByTheClustersUsers(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, followers := e2e.Roles(t, c)
	admin, cutOff := e2e.Dial(t, leader), followers[0]
	admin.Run("ACL SETUSER leaver on >pw +@all; ACL SETUSER demoted on >pw +@all")
	commands := []string{
		"BACKUP", "RAFT VERIFY", "RAFT MEMBERS", "RAFT TRANSFER", "RAFT REMOVE n9", "WAIT 1 1", "WAITAOF 0 1 1",
		"ACL LIST", "ACL SETUSER demoted +@all", "ACL DELUSER leaver", "CONFIG SET script-max-steps 5000",
	}
	var demoted, leavers []e2e.Client
	for range commands {
		demoted = append(demoted, logIn(t, cutOff, "demoted pw"))
	}

	c.Network.Isolate(cutOff)
	admin.Run("ACL SETUSER leaver resetpass; ACL SETUSER demoted -@all")
	e2e.AwaitField(t, cutOff, "raft_in_touch", "0")
	for i, command := range commands {
		leavers = append(leavers, logIn(t, cutOff, "leaver pw"))
		e2e.Check(t, leavers[i].Send(strings.Fields(command)), demoted[i].Send(strings.Fields(command)))
	}
	e2e.Dial(t, cutOff).Expect("CONFIG GET script-max-steps", `*["script-max-steps" "0"]`)
	c.Network.Heal()
	for i, command := range commands {
		if reply, err := leavers[i].Receive(); !errors.Is(err, io.EOF) {
			t.Errorf("%s with a revoked password: got %.80q, %v; want a closed connection", command, reply, err)
		}
		if reply, err := demoted[i].Receive(); err != nil || !strings.HasPrefix(reply.String(), "-NOPERM") {
			t.Errorf("%s without permission: got %.80q, %v", command, reply, err)
		}
	}
}
