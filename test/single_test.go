package test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestClusterOfOneIsDurable(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{
		"--appendfsync always", "--appendfsync everysec", "--appendfsync no", "--appendonly no", "--raft-log-store boltdb",
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			c := e2e.Start(t, 1, strings.Fields(flags)...)
			n := c.Nodes()[0]
			writer := e2e.Dial(t, n)
			writeSamples(writer, "base")
			e2e.Rewrite(t, n)
			writer.Expect("SELECT 15", "+OK")
			writeSamples(writer, "incr")
			load := startLoad(t, "counter", n)
			load.advance(t, 50)

			c.Kill()
			load.stop()
			e2e.Check(t, c.Start(testbed.Context(t)))
			load.expectNothingLost(t, n)
			reader := e2e.Dial(t, n)
			expectSamples(reader, "base")
			reader.Expect("SELECT 15", "+OK")
			expectSamples(reader, "incr")
		})
	}
}

func TestGrowthStartsARewrite(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"--auto-aof-rewrite-min-size 64kb", "--appendonly no --raft-log-max-size 64kb"} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			n := e2e.StartOne(t, strings.Fields(flags)...)
			writer := e2e.Dial(t, n)
			writer.Expect("SET small 1", "+OK")
			before := e2e.Info(t, n, "raft").Int("raft_applied_index")
			for range 10 {
				writer.Must("SET big", strings.Repeat("x", 10<<10))
			}
			e2e.AwaitInfo(t, n, "raft", func(i testbed.Info) bool { return i.Int("raft_snapshot_index") > before })
		})
	}
}

func TestRedisLoadsTheAOFAfterShutdown(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	writer := e2e.Dial(t, n)
	writeSamples(writer, "base")
	e2e.Rewrite(t, n)
	writeSamples(writer, "incr")
	redisCLI(t, n.Endpoint, "", "SHUTDOWN")
	e2e.Check(t, n.Process().Wait(testbed.Context(t)))

	dir := t.TempDir()
	e2e.Check(t, os.CopyFS(filepath.Join(dir, "appendonlydir"), os.DirFS(filepath.Join(n.Dir, "appendonlydir"))))
	if out, err := exec.Command("redis-check-aof", filepath.Join(dir, "appendonlydir/appendonly.aof.manifest")).CombinedOutput(); err != nil {
		t.Fatalf("redis-check-aof: %v\n%s", err, out)
	}
	reader := e2e.Dial(t, testbed.RedisForTest(t, dir, "--appendonly", "yes"))
	expectSamples(reader, "base")
	expectSamples(reader, "incr")
}

func TestSecondProcessOnADirectoryIsRefused(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	p := e2e.SpawnHoldfast(t, "--dir", n.Dir, "--bind", testbed.RandomHost(), "--port", strconv.Itoa(testbed.ClientPort))
	err := p.Wait(testbed.Context(t))
	if output := e2e.Read(t, p.LogPath); err == nil || p.Running() || !strings.Contains(output, "another process") {
		t.Fatalf("exit %v, output:\n%s", err, output)
	}
	e2e.Dial(t, n).Expect("SET k v", "+OK")
}

func TestRedisConfStartsANodeAndIsRewritten(t *testing.T) {
	t.Parallel()
	for _, source := range []string{"../internal/base/config/testdata/redis.conf", "/etc/redis/redis.conf"} {
		t.Run(source, func(t *testing.T) {
			t.Parallel()
			content, err := os.ReadFile(source)
			if err != nil && filepath.IsAbs(source) {
				t.Skip(err)
			}
			conf := filepath.Join(t.TempDir(), "redis.conf")
			e2e.Check(t, err, os.WriteFile(conf, content, 0o600))
			// Override only what would reach outside the test.
			e := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
			args := []string{conf, "--bind", e.Host, "--port", strconv.Itoa(e.Port), "--dir", t.TempDir(), "--logfile", "", "--requirepass", ""}

			p := e2e.SpawnHoldfast(t, args...)
			waitReady(t, e)
			c := e2e.Dial(t, e)
			c.Expect("SET k v", "+OK")
			c.Expect("CONFIG SET maxclients 77", "+OK")
			c.Expect("CONFIG REWRITE", "+OK")
			p.Kill()

			e2e.SpawnHoldfast(t, args...)
			waitReady(t, e)
			c = e2e.Dial(t, e)
			c.Expect("GET k", `"v"`)
			c.Expect("CONFIG GET maxclients", `*["maxclients" "77"]`)
		})
	}
}

func TestDevRunsThreeNodesUntilInterrupted(t *testing.T) {
	t.Parallel()
	host := testbed.RandomHost()
	dev := e2e.SpawnHoldfast(t, "dev", "--bind", host, "--port", strconv.Itoa(testbed.ClientPort), "--dir", t.TempDir(),
		"--request-timeout", testbed.Patience.String())
	t.Cleanup(func() {
		dev.Signal(syscall.SIGINT) // after a failure, let it stop its nodes
		_ = dev.Wait(testbed.Context(t))
	})

	var nodes []testbed.Endpoint
	var pids []int
	for i := range 3 {
		e := testbed.Endpoint{Host: host, Port: testbed.ClientPort + i}
		waitReady(t, e)
		if got := redisCLI(t, e, "", "INCR", "visits"); got != fmt.Sprintln(i+1) {
			t.Fatalf("INCR through node %d: %s", i+1, got)
		}
		server := e2e.Info(t, e, "server")
		nodes, pids = append(nodes, e), append(pids, int(server.Int("process_id")))
	}
	proxy := testbed.Endpoint{Host: host, Port: testbed.ClientPort + len(nodes)}
	e2e.AwaitReply(t, proxy, "GET visits", `"3"`)
	e2e.Eventually(t, func() error {
		output := e2e.Read(t, dev.LogPath)
		if !strings.Contains(output, "redis-cli "+strings.Join(proxy.CLIArgs(), " ")) {
			return errors.New("the output does not say how to connect")
		}
		for i, pid := range pids {
			if !regexp.MustCompile(fmt.Sprintf(`\b%d\b`, pid)).MatchString(output) || !strings.Contains(output, nodes[i].Addr()) {
				return fmt.Errorf("the output lacks process ID %d or address %s", pid, nodes[i].Addr())
			}
		}
		return nil
	})

	// Killing a node is what the printed IDs are for.
	e2e.Check(t, syscall.Kill(pids[0], syscall.SIGKILL))
	e2e.Dial(t, nodes[1]).Expect("INCR visits", ":4")

	dev.Signal(syscall.SIGINT)
	e2e.Check(t, dev.Wait(testbed.Context(t)))
	for _, pid := range pids {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("node %d outlived dev", pid)
		}
	}
}
