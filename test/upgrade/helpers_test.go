package upgrade

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// build is a program to run a node with.
type build int

const (
	released build = iota
	current
	// manual is the current program with auto-upgrade no.
	manual
)

func (b build) program(t *testing.T) string {
	t.Helper()
	if b != released {
		return testbed.BuildForTest(t)
	}
	program, err := testbed.FirstRelease.Build(t.Context())
	e2e.Check(t, err)
	return program
}

// run runs a subcommand to its end.
func (b build) run(t *testing.T, args ...string) (output string, err error) {
	t.Helper()
	program := b.program(t)
	out, err := exec.CommandContext(testbed.Context(t), program, args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("holdfast %s: %w\n%s", strings.Join(args, " "), err, out)
	}
	return string(out), err
}

func (b build) must(t *testing.T, args ...string) {
	t.Helper()
	_, err := b.run(t, args...)
	e2e.Check(t, err)
}

// install takes effect at the nodes' next start.
func (b build) install(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		n.Binary = b.program(t)
		if at := slices.Index(n.Flags, "--auto-upgrade"); at >= 0 {
			n.Flags = slices.Delete(n.Flags, at, at+2)
		}
		if b == manual {
			n.Flags = append(n.Flags, "--auto-upgrade", "no")
		}
	}
}

// roll moves the nodes to this build one at a time, as the manual says.
func (b build) roll(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		if n.Up() {
			e2e.Check(t, n.Stop(testbed.Context(t)))
		}
		b.install(t, n)
		e2e.Check(t, n.Start(), n.WaitReady(testbed.Context(t)))
	}
}

// startCluster founds a cluster with one node of each of the builds.
func startCluster(t *testing.T, builds []build, flags ...string) *testbed.Cluster {
	t.Helper()
	c := e2e.Prepare(t, testbed.Options{Nodes: len(builds), Flags: flags})
	for i, n := range c.Nodes() {
		builds[i].install(t, n)
	}
	e2e.Check(t, c.Start(testbed.Context(t)))
	return c
}

// formats holds both log stores, and both formats of the base.
var formats = map[string][]string{
	"wal and commands": {"--raft-log-store", "wal", "--aof-use-rdb-preamble", "no"},
	"boltdb and RDB":   {"--raft-log-store", "boltdb", "--aof-use-rdb-preamble", "yes"},
}

func inBothFormats(t *testing.T, test func(t *testing.T, flags []string)) {
	for format, flags := range formats {
		t.Run(format, func(t *testing.T) {
			t.Parallel()
			test(t, flags)
		})
	}
}

func expectLevel(t *testing.T, n *testbed.Node, want level.Level) {
	t.Helper()
	e2e.Do(t, n, "DBSIZE") // a read, so that n has caught up
	if got := e2e.Info(t, n, "raft").Int("raft_level"); got != int64(want) {
		t.Fatalf("%s is at level %d, want %d", n.Name, got, want)
	}
}

func awaitMaxLevel(t *testing.T, nodes ...*testbed.Node) {
	t.Helper()
	for _, n := range nodes {
		e2e.AwaitField(t, n, "raft_level", fmt.Sprint(level.Max))
	}
}

// anyData makes commands of every family that leave other keys and the connection alone.
func anyData(seed uint64) *cmdgen.Generator {
	families := slices.DeleteFunc(cmdgen.Families(), func(name string) bool { return name == "keys" })
	return cmdgen.New(seed, cmdgen.Options{Families: families, Without: cmdgen.Blocking | cmdgen.Stateful | cmdgen.Timed})
}

// writeAnyData pipelines such commands. Many are meant to fail.
func writeAnyData(c e2e.Client, seed uint64) {
	c.T.Helper()
	generator, commands := anyData(seed), make([][]string, 1000)
	for i := range commands {
		commands[i] = generator.Next().Args
	}
	e2e.Check(c.T, c.Send(commands...))
	for range commands {
		reply, err := c.Receive()
		e2e.Check(c.T, err, unavailable(reply))
	}
}

func unavailable(reply testbed.Reply) error {
	code, _, _ := strings.Cut(reply.String(), " ")
	if slices.Contains([]string{"-CLUSTERDOWN", "-UNCERTAIN", "-LOADING"}, code) {
		return reply.Err()
	}
	return nil
}

// underLoad runs work while clients of the nodes count, each in a key of its own, and send
// commands of every family. No client may see a failure or a wrong count. Calling progress
// waits until each has counted on.
func underLoad(t *testing.T, name string, nodes []*testbed.Node, work func(progress func())) (counts map[string]int64) {
	t.Helper()
	const clientsPerNode = 2
	ctx, stop := context.WithCancelCause(t.Context())
	defer stop(nil)
	var clients sync.WaitGroup
	acked := make([]atomic.Int64, clientsPerNode*len(nodes))
	failures := make([]error, len(acked))
	key := func(i int) string { return name + ":" + strconv.Itoa(i) }
	for i := range acked {
		conn, generator := e2e.Dial(t, nodes[i%len(nodes)]), anyData(uint64(i))
		clients.Go(func() {
			for ctx.Err() == nil && failures[i] == nil {
				failures[i] = countOnce(conn.Conn, key(i), acked[i].Load()+1, generator.Next().Args)
				acked[i].Add(1)
			}
			stop(failures[i])
		})
	}
	work(func() {
		for i := range acked {
			goal := acked[i].Load() + 10
			e2e.Await(t, key(i)+" counts on", func() bool { return acked[i].Load() >= goal || ctx.Err() != nil })
		}
	})
	stop(nil)
	clients.Wait()
	e2e.Check(t, failures...)
	counts = map[string]int64{}
	for i := range acked {
		counts[key(i)] = acked[i].Load()
	}
	return counts
}

func countOnce(conn *testbed.Conn, key string, want int64, other []string) error {
	reply, err := conn.Do("INCR", key)
	if err == nil && reply.String() != fmt.Sprint(":", want) {
		return fmt.Errorf("INCR number %d of %s returned %s", want, key, reply)
	}
	if err == nil {
		reply, err = conn.Do(other...)
	}
	return errors.Join(err, unavailable(reply))
}
