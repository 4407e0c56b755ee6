package proxy

import (
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// fillDisk has a node refuse writes until the returned function is called.
func fillDisk(t *testing.T, n *testbed.Node) (empty func()) {
	setFloor := func(floor, low string) {
		e2e.Do(t, n, "CONFIG SET min-free-disk", floor)
		e2e.AwaitField(t, n, "raft_disk_low", low)
	}
	setFloor("1000000gb", "1")
	return func() { setFloor("0", "0") }
}

func TestANodeThatRefusesWritesStillResumesSessions(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t, "--busy-reply-threshold", "10")
	first := e2e.Dial(t, n)
	id := first.Must("SESSION OPEN").Text
	first.Run("SESSION BATCH 1 1 1; INCR n")
	expectKeptReply := func(c e2e.Client) {
		t.Helper()
		c.Must("SESSION BATCH 1 1 1")
		c.Expect("INCR n", ":1")
	}

	empty, second := fillDisk(t, n), e2e.Dial(t, n)
	second.Must("SESSION RESUME " + id + " 2")
	expectKeptReply(second)
	empty()

	third := e2e.Dial(t, n)
	e2e.Check(t, first.Send([]string{"EVAL", "while true do end", "0"}))
	e2e.Await(t, "a busy script", func() bool { return strings.HasPrefix(second.Call("SET k v").String(), "-BUSY") })
	e2e.Check(t, third.Send([]string{"SESSION", "RESUME", id, "3"}))
	second.Run("GET n; SCRIPT KILL")
	third.ExpectNext("+OK")
	expectKeptReply(third)
}

func TestANodeThatHasNotCaughtUpDoesNotDenySessions(t *testing.T) {
	t.Parallel()
	alone := e2e.Prepare(t, testbed.Options{Nodes: 3, Flags: []string{"--request-timeout", "100ms"}}).Nodes()[0]
	e2e.Check(t, alone.Start())
	e2e.AwaitField(t, alone, "loading", "0")
	e2e.Dial(t, alone).ExpectPrefix("SESSION RESUME "+strings.Repeat("0", 32)+" 2", "-CLUSTERDOWN")
}

func TestAWriteWaitsForADiskWithRoomUntilTheTimeout(t *testing.T) {
	t.Parallel()
	const timeout = 2 * time.Second
	c := e2e.Start(t, 1)
	n := c.Nodes()[0]
	client := e2e.Dial(t, e2e.StartProxy(t, c, c.Nodes(), "--timeout", timeout.String()))

	began, empty := time.Now(), fillDisk(t, n)
	if client.ExpectPrefix("INCR n", "-MISCONF"); time.Since(began) < timeout {
		t.Errorf("the write was refused after only %v", time.Since(began))
	}
	client.Expect("EXISTS n", ":0")
	empty()
	client.Expect("INCR n", ":1")
}
