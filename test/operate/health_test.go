package operate

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func statusOf(t *testing.T, n *testbed.Node, more ...string) answer {
	t.Helper()
	return holdfast(t, append([]string{"status", "--addr", n.Addr()}, more...)...)
}

// The request timeout is a minute and status waits four seconds, so an answer
// without a quorum shows that it did not wait for one.
func TestHealthFollowsTheQuorum(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	survivor := leader(t, c)
	others := c.Nodes(survivor)
	e2e.Do(t, survivor, "SET", "k", "v")
	for _, n := range c.Nodes() {
		e2e.Eventually(t, func() error { return get(n, "/readyz").is(200, "ready") })
		e2e.Eventually(t, func() error {
			return statusOf(t, n, "--strict").is(0, "1 keys", "leader", "next rewrite at 64.0 MiB", "\nn1", "\nn2", "\nn3")
		})
	}

	others[0].Kill()
	e2e.Eventually(t, func() error {
		return statusOf(t, survivor, "--strict").is(4, others[0].Name+" does not answer", "down")
	})
	e2e.Eventually(t, func() error { return statusOf(t, survivor).is(0) })
	e2e.Check(t, statusOf(t, others[0]).is(1, "check that the node runs"))

	others[1].Kill()
	e2e.Eventually(t, func() error { return get(survivor, "/readyz").is(503, "no leader") })
	e2e.Check(t, get(survivor, "/healthz").is(200), get(survivor, "/metrics").is(200, "\nholdfast_ready 0", "\nholdfast_raft_has_leader 0"))
	alone := statusOf(t, survivor, "--json")
	var report status.Report
	e2e.Check(t, alone.is(3), json.Unmarshal([]byte(alone.text), &report))
	if report.Health != status.NoLeader || report.MembersLive || len(report.Members) != 3 || report.Node.Keys != 1 {
		t.Fatalf("without a quorum: %s", alone.text)
	}

	// A write that waits for the quorum keeps the node from finishing its shutdown.
	received := func() string {
		return regexp.MustCompile(`\nholdfast_client_received_bytes_total .*`).FindString(get(survivor, "/metrics").text)
	}
	before := received()
	e2e.Check(t, e2e.Dial(t, survivor).Send([]string{"SET", "k", "w"}))
	e2e.Eventually(t, func() error {
		if received() == before {
			return fmt.Errorf("still%s", before)
		}
		return nil
	})
	survivor.Process().Signal(syscall.SIGTERM)
	e2e.Eventually(t, func() error { return get(survivor, "/readyz").is(503, "stopping") })
	e2e.Await(t, "a further signal has ended the node", func() bool {
		survivor.Process().Signal(syscall.SIGTERM)
		return !survivor.Process().Running()
	})
	if err := survivor.Process().Wait(t.Context()); err == nil {
		t.Error("the node sat its shutdown out")
	}
}

func TestReadyMeansCaughtUp(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	first := leader(t, c)
	behind := c.Nodes(first)[0]
	behind.Kill()
	const writes = 100
	for i := range writes {
		e2e.Do(t, first, "SET", fmt.Sprint(i), strings.Repeat("v", 200_000))
	}
	e2e.Check(t, behind.Start())
	e2e.Eventually(t, func() error { return get(behind, "/readyz").is(200) })
	info := e2e.Info(t, behind, "keyspace") // which waits for no quorum
	if !strings.HasPrefix(info["db0"], fmt.Sprintf("keys=%d,", writes)) {
		t.Fatalf("ready with %q", info["db0"])
	}
}

func TestRemovedNodeIsNotReady(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	first := leader(t, c)
	removed := c.Nodes(first)[0]
	e2e.Remove(t, first, removed)
	e2e.Eventually(t, func() error { return get(removed, "/readyz").is(503, "removed") })
	e2e.Check(t, statusOf(t, removed).is(3, "removed"))
}

func TestStatusLogsIn(t *testing.T) {
	t.Parallel()
	n := e2e.StartWith(t, testbed.Options{Nodes: 1, Password: "sesame"}).Nodes()[0]
	e2e.Check(t, statusOf(t, n).is(1, "NOAUTH", "password"), statusOf(t, n, "--password", "wrong").is(1, "WRONGPASS"))
	e2e.Eventually(t, func() error { return statusOf(t, n, "--password", "sesame").is(0, "ready") })
}

func TestSystemdIsToldOfReadinessAndOfStopping(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "notify") // a socket's path must be short
	e2e.Check(t, err)
	defer os.RemoveAll(dir)
	manager, err := net.ListenPacket("unixgram", filepath.Join(dir, "socket"))
	e2e.Check(t, err)
	defer manager.Close()
	await := func(wanted string) (seen []string) {
		e2e.Check(t, manager.SetDeadline(time.Now().Add(testbed.Patience)))
		for message := make([]byte, 1024); !slices.Contains(seen, wanted); {
			size, _, err := manager.ReadFrom(message)
			e2e.Check(t, err)
			seen = append(seen, strings.Split(string(message[:size]), "\n")...)
		}
		return seen
	}

	c := e2e.Prepare(t, testbed.Options{Nodes: 3, Flags: flags()})
	n := c.Nodes()[0]
	n.Env = append(n.Env, "NOTIFY_SOCKET="+manager.LocalAddr().String())
	e2e.Check(t, n.Start())
	if seen := await("STATUS=no leader"); slices.Contains(seen, "READY=1") {
		t.Fatalf("ready without a quorum: %q", seen)
	}
	e2e.Check(t, c.Start(testbed.Context(t)))
	await("READY=1")
	e2e.Check(t, n.Stop(testbed.Context(t)))
	await("STOPPING=1")
}
