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

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func TestClusterOfOneIsDurable(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{
		"--appendfsync always", "--appendfsync everysec", "--appendfsync no", "--appendonly no", "--raft-log-store boltdb",
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			c := start(t, 1, strings.Fields(flags)...)
			n := c.Nodes()[0]
			writer := dial(t, n.Endpoint)
			writeSamples(writer, "base")
			rewrite(t, n)
			writer.expect("SELECT 15", "+OK")
			writeSamples(writer, "incr")
			load := startLoad(t, "counter", n)
			load.advance(t, 50)

			c.Kill()
			load.stop()
			check(t, c.Start(testbed.Context(t)))
			load.expectNothingLost(t, n)
			reader := dial(t, n.Endpoint)
			expectSamples(reader, "base")
			reader.expect("SELECT 15", "+OK")
			expectSamples(reader, "incr")
		})
	}
}

func TestGrowthStartsARewrite(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"--auto-aof-rewrite-min-size 64kb", "--appendonly no --raft-log-max-size 64kb"} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			n := startOne(t, strings.Fields(flags)...)
			writer := dial(t, n.Endpoint)
			writer.expect("SET small 1", "+OK")
			before := info(t, n, "raft").Int("raft_applied_index")
			for range 10 {
				check(t, writer.do("SET big", strings.Repeat("x", 10<<10)).Err())
			}
			check(t, n.WaitInfo(testbed.Context(t), "raft", func(i testbed.Info) bool { return i.Int("raft_snapshot_index") > before }))
		})
	}
}

func TestRedisLoadsTheAOFAfterShutdown(t *testing.T) {
	t.Parallel()
	n := startOne(t)
	writer := dial(t, n.Endpoint)
	writeSamples(writer, "base")
	rewrite(t, n)
	writeSamples(writer, "incr")
	redisCLI(t, n.Endpoint, "", "SHUTDOWN")
	check(t, n.Process().Wait(testbed.Context(t)))

	dir := t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, "appendonlydir"), os.DirFS(filepath.Join(n.Dir, "appendonlydir"))))
	if out, err := exec.Command("redis-check-aof", filepath.Join(dir, "appendonlydir/appendonly.aof.manifest")).CombinedOutput(); err != nil {
		t.Fatalf("redis-check-aof: %v\n%s", err, out)
	}
	reader := dial(t, testbed.RedisForTest(t, dir, "--appendonly", "yes").Endpoint)
	expectSamples(reader, "base")
	expectSamples(reader, "incr")
}

// run starts the program with exactly these arguments.
func run(t *testing.T, args ...string) (p *testbed.Process, logPath string) {
	t.Helper()
	logPath = filepath.Join(t.TempDir(), "log")
	p, err := testbed.StartProcess(logPath, nil, testbed.BuildForTest(t), args...)
	check(t, err)
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Log(testbed.Tail(logPath, 60))
		}
	})
	return p, logPath
}

func waitReady(t *testing.T, e testbed.Endpoint) {
	t.Helper()
	ctx := testbed.Context(t)
	eventually(t, func() error {
		_, err := e.Do(ctx, "DBSIZE")
		return err
	})
}

func TestSecondProcessOnADirectoryIsRefused(t *testing.T) {
	t.Parallel()
	n := startOne(t)
	p, logPath := run(t, "--dir", n.Dir, "--bind", testbed.RandomHost(), "--port", strconv.Itoa(testbed.ClientPort))
	err := p.Wait(testbed.Context(t))
	if output := testbed.Tail(logPath, 10); err == nil || p.Running() || !strings.Contains(output, "another process") {
		t.Fatalf("exit %v, output:\n%s", err, output)
	}
	dial(t, n.Endpoint).expect("SET k v", "+OK")
}

func TestRedisConfStartsANodeAndIsRewritten(t *testing.T) {
	t.Parallel()
	for _, source := range []string{"../internal/config/testdata/redis.conf", "/etc/redis/redis.conf"} {
		t.Run(source, func(t *testing.T) {
			t.Parallel()
			content, err := os.ReadFile(source)
			if err != nil && filepath.IsAbs(source) {
				t.Skip(err)
			}
			conf := filepath.Join(t.TempDir(), "redis.conf")
			check(t, err, os.WriteFile(conf, content, 0o600))
			// Override only what would reach outside the test.
			e := testbed.Endpoint{Host: testbed.RandomHost(), Port: testbed.ClientPort}
			args := []string{conf, "--bind", e.Host, "--port", strconv.Itoa(e.Port), "--dir", t.TempDir(), "--logfile", "", "--requirepass", ""}

			p, _ := run(t, args...)
			waitReady(t, e)
			c := dial(t, e)
			c.expect("SET k v", "+OK")
			c.expect("CONFIG SET maxclients 77", "+OK")
			c.expect("CONFIG REWRITE", "+OK")
			p.Kill()

			run(t, args...)
			waitReady(t, e)
			c = dial(t, e)
			c.expect("GET k", `"v"`)
			c.expect("CONFIG GET maxclients", `*["maxclients" "77"]`)
		})
	}
}

func TestDevRunsThreeNodesUntilInterrupted(t *testing.T) {
	t.Parallel()
	host := testbed.RandomHost()
	dev, logPath := run(t, "dev", "--bind", host, "--port", strconv.Itoa(testbed.ClientPort), "--dir", t.TempDir())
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
		server, err := e.Info(testbed.Context(t), "server")
		check(t, err)
		nodes, pids = append(nodes, e), append(pids, int(server.Int("process_id")))
	}
	eventually(t, func() error {
		output := testbed.Tail(logPath, 1000)
		if !strings.Contains(output, "redis-cli "+strings.Join(nodes[0].CLIArgs(), " ")) {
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
	check(t, syscall.Kill(pids[0], syscall.SIGKILL))
	dial(t, nodes[1]).expect("INCR visits", ":4")

	dev.Signal(syscall.SIGINT)
	check(t, dev.Wait(testbed.Context(t)))
	for _, pid := range pids {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("node %d outlived dev", pid)
		}
	}
}
