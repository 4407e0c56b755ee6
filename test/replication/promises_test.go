package replication_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func TestStuckFullSyncStallsNoClient(t *testing.T) {
	t.Parallel()
	node := startNode(t)
	do(t, node, "SETRANGE large 50000000 x") // more than the sockets can buffer
	stuck, err := testbed.Dial(t.Context(), node.Addr())
	check(t, err)
	defer stuck.Close()
	check(t, stuck.Send([]string{"PSYNC", "?", "-1"}))
	syncing := func(i testbed.Info) bool {
		return i.Int("connected_slaves") == 1 && !strings.Contains(i["slave0"], "online")
	}
	await(t, node, syncing)
	do(t, node, "APPEND large y")
	awaitReply(t, node, "GETRANGE large -2 -1", `"xy"`)
	if i := info(t, node); !syncing(i) {
		t.Fatalf("the full sync did not outlast the commands: %v", i)
	}
}

func TestUncommittedWriteNeverReachesAReplica(t *testing.T) {
	t.Parallel()
	c := testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true})
	leader, err := c.Leader(testbed.Context(t))
	check(t, err)
	replica := startRedis(t, "--replicaof", leader.Host, strconv.Itoa(leader.Port))
	writer, err := testbed.Dial(t.Context(), leader.Addr())
	check(t, err)
	defer writer.Close()
	_, err = writer.Do("SET", "k", "committed")
	check(t, err)
	awaitReply(t, replica, "GET k", `"committed"`)

	c.Network.Isolate(leader)
	if reply, err := writer.Do("SET", "k", "uncommitted"); err != nil || reply.Err() == nil {
		t.Fatalf("a write with no quorum: %v, %v", reply, err)
	}
	if got := do(t, replica, "GET k").Text; got != "committed" {
		t.Fatalf("the replica holds %q", got)
	}
}
