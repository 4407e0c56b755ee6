package replication

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/testkit/datasettest"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func follow(t *testing.T, replica, primary *testbed.Server) {
	t.Helper()
	e2e.Do(t, replica, fmt.Sprint("REPLICAOF ", primary.Host, " ", primary.Port))
	e2e.AwaitField(t, replica, "master_link_status", "up")
}

func TestReplicaOutlivesItsNode(t *testing.T) {
	t.Parallel()
	cluster := e2e.Start(t, 3, "--repl-backlog-size", "64mb")
	leader, followers := e2e.Roles(t, cluster)
	first, second := followers[0].Server, followers[1].Server
	replica := startRedis(t)
	load := startLoad(t, 1, leader.Server, isFlush)
	load.run(t, 50)
	follow(t, replica, first)
	load.run(t, 100)
	fullSyncs := e2e.Info(t, first, "default").Int("sync_full")
	first.Kill()
	load.run(t, 30)
	follow(t, replica, second)
	load.run(t, 100)
	load.stop()

	after := e2e.Info(t, second, "default")
	if fullSyncs += after.Int("sync_full"); fullSyncs != 1 || after.Int("sync_partial_ok") != 1 {
		t.Errorf("%d full syncs and %s partial ones, want one of each", fullSyncs, after["sync_partial_ok"])
	}
	expectSame(t, replica, leader.Server)
	theirs := e2e.Info(t, replica, "default")
	if theirs.Int("unexpected_error_replies") != 0 {
		t.Errorf("Redis refused some effects:\n%s", testbed.Tail(replica.LogPath, 20))
	}
	if theirs["master_replid"] != after["master_replid"] {
		t.Errorf("the replica follows %s, and the node says %s", theirs["master_replid"], after["master_replid"])
	}
	e2e.AwaitInfo(t, second, "default", func(i testbed.Info) bool {
		return strings.Contains(i["slave0"], fmt.Sprintf("port=%d,state=online,offset=%s,", replica.Port, i["master_repl_offset"]))
	})
	if role := e2e.Do(t, second, "ROLE").Items; role[0].Text != "master" || len(role[2].Items) != 1 || role[2].Items[0].Items[1].Text != fmt.Sprint(replica.Port) {
		t.Errorf("ROLE gives %v", role)
	}
}

func TestReplicaIsKeptAliveKilledAndTimedOut(t *testing.T) {
	t.Parallel()
	node, replica := e2e.StartOne(t, "--repl-ping-replica-period", "1").Server, startRedis(t)
	follow(t, replica, node)
	e2e.AwaitInfo(t, replica, "default", func(i testbed.Info) bool { return i.Int("slave_repl_offset") > 0 }) // there are no writes
	if list := e2e.Do(t, node, "CLIENT LIST TYPE replica").Text; !strings.Contains(list, "flags=S") {
		t.Errorf("the replicas are %q", list)
	}
	if killed := e2e.Do(t, node, "CLIENT KILL TYPE replica").Text; killed != "1" {
		t.Errorf("killed %s replicas", killed)
	}
	e2e.AwaitField(t, node, "sync_partial_ok", "1")
	replica.Pause()
	e2e.Do(t, node, "CONFIG SET repl-timeout 1")
	e2e.AwaitField(t, node, "connected_slaves", "0")
}

func TestStalledReplicaIsDropped(t *testing.T) {
	t.Parallel()
	node := e2e.StartOne(t, "--client-output-buffer-limit", "replica 1mb 0 0").Server
	stalled := e2e.Dial(t, node)
	e2e.Check(t, stalled.Send([]string{"PSYNC", "?", "-1"}))
	e2e.AwaitField(t, node, "connected_slaves", "1")
	e2e.AwaitField(t, node, "connected_clients", "1") // the one that asks
	value := strings.Repeat("x", 512<<10)
	for sent := 0; e2e.Info(t, node, "default").Int("connected_slaves") == 1; sent += len(value) {
		if e2e.Do(t, node, "SET k "+value); sent > 64<<20 {
			t.Fatal("the replica is still attached")
		}
	}
	if dropped := e2e.Info(t, node, "default").Int("client_output_buffer_limit_disconnections"); dropped != 1 {
		t.Errorf("%d clients passed the limit", dropped)
	}
}

func TestToolsThatUseSync(t *testing.T) {
	t.Parallel()
	node := e2e.StartOne(t).Server
	e2e.Do(t, node, "SET before 1")

	// One that cannot read an end mark gets the length first.
	conn := e2e.Dial(t, node)
	e2e.Check(t, conn.Send([]string{"SYNC"}))
	input, size := bufio.NewReader(conn), int64(0)
	for size == 0 {
		line, err := input.ReadString('\n')
		e2e.Check(t, err)
		_, _ = fmt.Sscanf(line, "$%d", &size) // empty lines may come first
	}
	got := datasettest.Contents{}
	_, err := rdb.Read(io.LimitReader(input, size), got, nil)
	e2e.Check(t, err)
	got.Expect(t, datasettest.Contents{"0:before": `"1"`})

	cli := exec.CommandContext(testbed.Context(t), "stdbuf", append(append([]string{"-oL", "redis-cli"}, node.CLIArgs()...), "--replica")...)
	output, err := cli.StdoutPipe()
	e2e.Check(t, err)
	e2e.Check(t, cli.Start())
	defer func() { _ = cli.Process.Kill(); _ = cli.Wait() }()
	e2e.AwaitField(t, node, "sync_full", "2")
	e2e.Do(t, node, "SET after 2")
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if lines.Text() == `"SET","after","2"` {
			return
		}
	}
	t.Error("redis-cli --replica did not show the write")
}
