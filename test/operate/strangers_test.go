package operate

import (
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

const anotherCluster = "belongs to another cluster"

func prepare(t *testing.T, nodes int, more ...string) *testbed.Cluster {
	t.Helper()
	return e2e.Prepare(t, testbed.Options{Nodes: nodes, Flags: flags(more...)})
}

// backUp returns a backup in which k has a value, and the index before that was set.
func backUp(t *testing.T, value string) (dir, before string) {
	t.Helper()
	n := e2e.StartOne(t)
	e2e.Do(t, n, "SET k before")
	before = e2e.Info(t, n, "raft")["raft_applied_index"]
	e2e.Do(t, n, "SET k", value)
	dir = filepath.Join(t.TempDir(), "backup")
	e2e.Check(t, holdfast(t, "backup", dir, "--addr", n.Addr()).is(0))
	n.Kill()
	return dir, before
}

func restore(t *testing.T, backup string, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		e2e.Check(t, holdfast(t, "restore", backup, "--dir", n.Dir).is(0))
	}
}

// contend tries for one lock on every node, up or not, until the test ends or the
// returned function has counted the winners.
func contend(t *testing.T, nodes []*testbed.Node) (winners func() int) {
	ctx, stop := context.WithCancel(t.Context())
	var trying sync.WaitGroup
	won := make(chan struct{}, len(nodes))
	for _, n := range nodes {
		trying.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				if reply, err := n.Do(ctx, "SET", "lock", n.Name, "NX"); err == nil {
					if reply.Text == "OK" {
						won <- struct{}{}
					}
					return
				}
			}
		})
	}
	t.Cleanup(func() { stop(); trying.Wait() })
	return func() int {
		defer context.AfterFunc(testbed.Context(t), stop)()
		trying.Wait()
		return len(won)
	}
}

func awaitOneCluster(t *testing.T, value string, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		e2e.AwaitField(t, n, "raft_voters", fmt.Sprint(len(nodes)))
		e2e.AwaitReply(t, n, "GET k", `"`+value+`"`)
	}
	e2e.Do(t, nodes[0], "RAFT VERIFY")
}

// expectHeld checks that a node serves nothing, and gives the reason in every place.
func expectHeld(t *testing.T, n *testbed.Node, reason ...string) {
	t.Helper()
	e2e.AwaitLog(t, n.LogPath, reason[0])
	e2e.Eventually(t, func() error { return get(n, "/readyz").is(http.StatusServiceUnavailable, reason...) })
	e2e.Check(t, statusOf(t, n).is(3, reason...))
	for _, command := range []string{"SET other x NX", "GET k", "RAFT MEMBERS"} {
		e2e.Check(t, answer{text: e2e.Dial(t, n).Call(command).String()}.is(0, append(reason, "-CLUSTERDOWN")...))
	}
}

func setJoin(n *testbed.Node, seeds ...*testbed.Node) {
	var addresses []string
	for _, seed := range seeds {
		addresses = append(addresses, seed.PeerAddr())
	}
	if at := slices.Index(n.Flags, "--join"); at >= 0 {
		n.Flags = slices.Delete(n.Flags, at, at+2)
	}
	if seeds != nil {
		n.Flags = append(n.Flags, "--join", strings.Join(addresses, ","))
	}
}

func TestNodesRestoredFromOneBackupFormOneCluster(t *testing.T) {
	t.Parallel()
	backup, _ := backUp(t, "v")
	for name, begin := range map[string]func(t *testing.T, nodes []*testbed.Node){
		"at once": func(*testing.T, []*testbed.Node) {},
		"in order": func(t *testing.T, nodes []*testbed.Node) {
			for _, n := range nodes {
				e2e.Check(t, n.Start(), n.WaitReady(testbed.Context(t)))
			}
		},
		"while the first is away": func(t *testing.T, nodes []*testbed.Node) {
			e2e.Check(t, nodes[0].Start())
			e2e.Await(t, "the lock is taken", func() bool {
				reply, _ := nodes[0].Do(testbed.Context(t), "GET", "lock")
				return reply.Text != ""
			})
			e2e.Check(t, nodes[0].Stop(testbed.Context(t)))
			for _, n := range nodes[1:] {
				e2e.Check(t, n.Start())
				expectHeld(t, n, "waits for", nodes[0].PeerAddr())
			}
		},
		"each naming only the others": func(_ *testing.T, nodes []*testbed.Node) {
			for i, n := range nodes {
				setJoin(n, nodes[(i+1)%3], nodes[(i+2)%3])
			}
		},
		"each naming itself first": func(_ *testing.T, nodes []*testbed.Node) {
			for i, n := range nodes {
				setJoin(n, n, nodes[(i+1)%3], nodes[(i+2)%3])
			}
		},
		"with one seed": func(_ *testing.T, nodes []*testbed.Node) {
			for _, n := range nodes {
				setJoin(n, nodes[1])
			}
		},
		"beside an empty first node": func(t *testing.T, nodes []*testbed.Node) { e2e.Check(t, nodes[0].Wipe()) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := prepare(t, 3)
			nodes := c.Nodes()
			restore(t, backup, nodes...)
			winners := contend(t, nodes)
			begin(t, nodes)
			e2e.Check(t, c.Start(testbed.Context(t)))
			if count := winners(); count != 1 {
				t.Fatalf("the lock was taken %d times", count)
			}
			awaitOneCluster(t, "v", nodes...)
		})
	}
}

func TestDifferentRestoresAreNotTakenForOne(t *testing.T) {
	t.Parallel()
	backup, before := backUp(t, "v")
	other, _ := backUp(t, "w")
	for name, source := range map[string][]string{"backups": {other}, "points": {backup, "--until-index", before}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := prepare(t, 3).Nodes()
			odd := nodes[1]
			restore(t, backup, nodes[0], nodes[2])
			e2e.Check(t, holdfast(t, append([]string{"restore", "--dir", odd.Dir}, source...)...).is(0))
			e2e.Check(t, odd.Start())
			e2e.AwaitField(t, odd, "loading", "0")
			e2e.Check(t, nodes[0].Start(), nodes[2].Start())
			for _, n := range nodes {
				expectHeld(t, n, anotherCluster)
			}
			e2e.Check(t, odd.Wipe(), odd.Start())
			awaitOneCluster(t, "v", nodes...)
		})
	}
}

func TestRestoringAgainIsNotTakenForTheFirstTime(t *testing.T) {
	t.Parallel()
	backup, _ := backUp(t, "v")
	c := prepare(t, 3)
	nodes := c.Nodes()
	restore(t, backup, nodes...)
	e2e.Check(t, c.Start(testbed.Context(t)))
	awaitOneCluster(t, "v", nodes...)
	e2e.Do(t, nodes[0], "SET k mistake")

	e2e.Check(t, nodes[0].Wipe())
	restore(t, backup, nodes[0])
	e2e.Check(t, nodes[0].Start())
	expectHeld(t, nodes[0], anotherCluster)
	e2e.Dial(t, nodes[1]).Expect("APPEND k s", ":8") // the stranger stops nobody else

	for _, n := range nodes[1:] {
		e2e.Check(t, n.Wipe())
		restore(t, backup, n)
	}
	e2e.Check(t, c.Start(testbed.Context(t)))
	awaitOneCluster(t, "v", nodes...)
}

func TestLoneNodesThatFindEachOtherServeNothing(t *testing.T) {
	t.Parallel()
	nodes := prepare(t, 2).Nodes()
	a, b := nodes[0], nodes[1]
	for _, n := range nodes {
		setJoin(n)
		n.Flags = append(n.Flags, "--bootstrap-expect", "1")
		e2e.Check(t, n.Start())
		e2e.AwaitReply(t, n, "SET k "+n.Name, "+OK")
	}

	setJoin(b, a, b)
	b.Kill()
	winners := contend(t, []*testbed.Node{b})
	e2e.Check(t, b.Start())
	expectHeld(t, b, anotherCluster, a.PeerAddr(), "empty")
	e2e.Dial(t, a).Expect("SET lock x NX", "+OK") // it was told of no other node

	setJoin(a, a, b)
	e2e.Check(t, a.Restart())
	expectHeld(t, a, anotherCluster, b.PeerAddr())
	expectHeld(t, b, anotherCluster)

	e2e.Check(t, b.Wipe(), b.Start())
	awaitOneCluster(t, a.Name, a, b)
	if winners() > 0 {
		t.Fatal("the lock was taken twice")
	}
}

func TestLoneNodeStopsServingWhenAStrangerAppears(t *testing.T) {
	t.Parallel()
	n, stranger := prepare(t, 1).Nodes()[0], prepare(t, 1).Nodes()[0]
	stranger.Flags = append(stranger.Flags, "--node-name", "stranger")
	for _, lone := range []*testbed.Node{n, stranger} {
		e2e.Check(t, lone.Start(), lone.WaitReady(testbed.Context(t)), lone.Stop(testbed.Context(t)))
	}
	setJoin(n, n, stranger)
	e2e.Check(t, n.Start())
	e2e.AwaitReply(t, n, "SET k v", "+OK")
	e2e.Check(t, stranger.Start())
	expectHeld(t, n, anotherCluster)
	stranger.Kill() // it may come back at any moment
	expectHeld(t, n, anotherCluster)

	setJoin(stranger, n)
	e2e.Check(t, stranger.Wipe(), stranger.Start())
	awaitOneCluster(t, "v", n, stranger)
}

func TestStatusTellsOfAHoldBehindAPassword(t *testing.T) {
	t.Parallel()
	backup, _ := backUp(t, "v")
	n := e2e.Prepare(t, testbed.Options{Nodes: 2, Password: "secret"}).Nodes()[1]
	restore(t, backup, n)
	e2e.Check(t, n.Start())
	e2e.Eventually(t, func() error { return statusOf(t, n, "--password", "secret", "--json").is(3, `"on hold"`, "waits for") })
}

func TestRecoveredNodeServesBesideItsOldCluster(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3).Nodes()
	survivor := nodes[1]
	e2e.Do(t, survivor, "SET k v")
	for range 2 {
		survivor.Kill()
		e2e.Check(t, holdfast(t, "recover", "--yes", "--dir", survivor.Dir).is(0), survivor.Start())
		e2e.AwaitReply(t, survivor, "SET k v", "+OK")
	}

	nodes[2].Kill()
	e2e.Check(t, holdfast(t, "recover", "--yes", "--dir", nodes[2].Dir).is(0), nodes[2].Start())
	expectHeld(t, nodes[2], anotherCluster, survivor.PeerAddr())
}
