package replication

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestStuckFullSyncStallsNoClient(t *testing.T) {
	t.Parallel()
	node := e2e.StartOne(t).Server
	e2e.Do(t, node, "SETRANGE large 50000000 x") // more than the sockets can buffer
	stuck := e2e.Dial(t, node)
	e2e.Check(t, stuck.Send([]string{"PSYNC", "?", "-1"}))
	syncing := func(i testbed.Info) bool {
		return i.Int("connected_slaves") == 1 && !strings.Contains(i["slave0"], "online")
	}
	e2e.AwaitInfo(t, node, "default", syncing)
	e2e.Do(t, node, "APPEND large y")
	e2e.AwaitReply(t, node, "GETRANGE large -2 -1", `"xy"`)
	if i := e2e.Info(t, node, "default"); !syncing(i) {
		t.Fatalf("the full sync did not outlast the commands: %v", i)
	}
}

func TestUncommittedWriteNeverReachesAReplica(t *testing.T) {
	t.Parallel()
	c := e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, _ := e2e.Roles(t, c)
	replica := startRedis(t, "--replicaof", leader.Host, strconv.Itoa(leader.Port))
	writer := e2e.Dial(t, leader)
	writer.Expect("SET k committed", "+OK")
	e2e.AwaitReply(t, replica, "GET k", `"committed"`)

	writer.Expect("CONFIG SET request-timeout 1s", "+OK")
	c.Network.Isolate(leader)
	writer.ExpectPrefix("SET k uncommitted", "-")
	if got := e2e.Do(t, replica, "GET k").Text; got != "committed" {
		t.Fatalf("the replica holds %q", got)
	}
}
