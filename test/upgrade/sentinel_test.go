package upgrade

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestSentinelsNameTheLeaderUntilTheLevelRises(t *testing.T) {
	t.Parallel()
	nodes := startCluster(t, []build{released, current, current}).Nodes()
	old, plain, mapped := nodes[0], nodes[1], nodes[2]
	for _, n := range nodes[1:] {
		n.Flags = append(n.Flags, "--sentinel-port", strconv.Itoa(testbed.SentinelPort))
	}
	mapped.Flags = append(mapped.Flags, "--sentinel-announce-client-port", "7000")
	current.roll(t, plain, mapped)
	const ask = "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster"
	address := func(n *testbed.Node, port int) string { return fmt.Sprintf(`*[%q "%d"]`, n.Host, port) }

	for _, leader := range []*testbed.Node{plain, old} {
		e2e.Eventually(t, func() error { // an election may undo the transfer
			e2e.MakeLeader(t, leader)
			reply, err := plain.Sentinel().Do(testbed.Context(t), "SENTINEL", "GET-MASTER-ADDR-BY-NAME", "mymaster")
			if err == nil && reply.String() != address(leader, leader.Port) {
				err = fmt.Errorf("%s leads, and the master is %s", leader.Name, reply)
			}
			return err
		})
		e2e.AwaitReply(t, mapped.Sentinel(), ask, address(mapped, 7000))
	}
	expectLevel(t, plain, level.First)
	if log := e2e.Read(t, old.LogPath); strings.Contains(log, "refused a connection to the peer port") {
		t.Errorf("the released program was sent what it does not know:\n%s", log)
	}

	current.roll(t, old)
	awaitMaxLevel(t, nodes...)
	e2e.Await(t, "the Sentinels agree", func() bool {
		one, other := e2e.Do(t, plain.Sentinel(), ask), e2e.Do(t, mapped.Sentinel(), ask)
		return !one.Null && one.String() == other.String() && one.String() != address(old, old.Port)
	})
}
