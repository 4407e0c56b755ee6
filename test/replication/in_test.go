package replication_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// An importer is a run of holdfast import.
type importer struct {
	*testbed.Process
	t       *testing.T
	logPath string
}

func startImport(t *testing.T, source, to string, flags ...string) *importer {
	logPath := filepath.Join(t.TempDir(), "import.log")
	process, err := testbed.StartProcess(logPath, nil, testbed.BuildForTest(t), append([]string{"import", "redis://" + source, "--to", to}, flags...)...)
	check(t, err)
	i := &importer{process, t, logPath}
	t.Cleanup(func() {
		if process.Kill(); t.Failed() || testing.Verbose() {
			t.Logf("an importer said:\n%s", i.output())
		}
	})
	return i
}

func (i *importer) output() string { return testbed.Tail(i.logPath, 200) }

func (i *importer) awaitOutput(text string) {
	i.t.Helper()
	check(i.t, testbed.Until(testbed.Context(i.t), func() error {
		if !strings.Contains(i.output(), text) {
			return fmt.Errorf("the importer has not said %q", text)
		}
		return nil
	}))
}

func (i *importer) expectFailure(text string) {
	i.t.Helper()
	if err := i.Wait(testbed.Context(i.t)); err == nil || !strings.Contains(i.output(), text) {
		i.t.Fatalf("the importer ended with %v, want a failure that says %q", err, text)
	}
}

func (i *importer) stop() {
	i.t.Helper()
	i.Signal(syscall.SIGINT)
	check(i.t, i.Wait(testbed.Context(i.t)))
}

func TestImportOutlivesItselfAndTheLeader(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "--repl-backlog-size", "64mb")
	cluster := testbed.StartForTest(t, testbed.Options{Nodes: 3})
	leader, err := cluster.Leader(testbed.Context(t))
	check(t, err)
	survivor := cluster.Nodes(leader)[0]
	to := leader.Addr() + "," + survivor.Addr()
	load := startLoad(t, 2, source)
	load.run(t, 100)

	run := startImport(t, source.Addr(), to, "--follow")
	run.awaitOutput("Imported")
	await(t, source, func(i testbed.Info) bool { return i["slave0"] != "" && !strings.Contains(i["slave0"], "offset=0,") })
	load.run(t, 100)
	run.Kill()
	load.run(t, 50) // so that the stream lags far behind the brief deadlines
	run = startImport(t, source.Addr(), to, "--follow")
	run.awaitOutput("Resuming")
	load.run(t, 50)
	leader.Kill()
	load.run(t, 100)
	do(t, source, "CLIENT KILL TYPE replica")
	await(t, source, func(i testbed.Info) bool { return i.Int("sync_partial_ok") >= 2 })
	load.run(t, 50)
	load.stop()

	if full := info(t, source).Int("sync_full"); full != 1 {
		t.Errorf("the source made %d full syncs", full)
	}
	expectSame(t, survivor.Server, source)
	run.awaitOutput("lag 0 bytes")
	run.stop()
	do(t, survivor.Server, "SET expiry-is-back 1 PX 1")
	await(t, survivor.Server, func(i testbed.Info) bool { return i.Int("expired_keys") > 0 })
}

func TestFullCopyDeletesOnlyAnEarlierCopy(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t, "--repl-backlog-size", "16kb", "--repl-diskless-sync", "no"), startNode(t)
	do(t, source, "SET old 1")
	do(t, node, "SET precious 1")
	startImport(t, source.Addr(), node.Addr(), "--follow").expectFailure("--replace")
	startImport(t, node.Addr(), node.Addr(), "--replace").expectFailure("the target itself")
	awaitReply(t, node, "KEYS *", `*["precious"]`)

	run := startImport(t, source.Addr(), node.Addr(), "--follow", "--replace")
	run.awaitOutput("Imported 1 keys")
	run.Kill()
	do(t, source, "DEL old")
	overflowBacklog := func() {
		await(t, source, func(i testbed.Info) bool { return i.Int("connected_slaves") == 0 })
		for range 20 {
			do(t, source, "SET new "+strings.Repeat("x", 32<<10))
		}
	}
	overflowBacklog()
	run = startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported 1 keys")
	awaitReply(t, node, "KEYS *", `*["new"]`)

	run.Kill()
	do(t, node, "SET precious 2")
	overflowBacklog()
	startImport(t, source.Addr(), node.Addr(), "--follow").expectFailure("clients have written")
	awaitReply(t, node, "GET precious", `"2"`)
}

func TestSecondImporterDoublesNothing(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t), startNode(t)
	first := startImport(t, source.Addr(), node.Addr(), "--follow")
	first.awaitOutput("Imported")
	startImport(t, source.Addr(), node.Addr(), "--follow").awaitOutput("Resuming")
	do(t, source, "INCR n")
	first.expectFailure("another import")
	expectSame(t, node, source)
}

func TestImportStopsAtACommandThatItCannotApply(t *testing.T) {
	t.Parallel()
	// A renamed command reaches the stream under a name that the cluster lacks.
	source := startRedis(t, "--rename-command", "APPEND", "NOVELTY", "--repl-ping-replica-period", "3600")
	node := startNode(t)
	run := startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported")
	do(t, source, "SET n 1")
	awaitReply(t, node, "GET n", `"1"`)
	offset := info(t, source).Int("master_repl_offset")
	do(t, source, "NOVELTY k v")
	run.expectFailure(fmt.Sprintf(`"NOVELTY" at offset %d`, offset))

	do(t, node, "FLUSHALL")
	run = startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported")
	do(t, node, "SET n text")
	do(t, source, "INCR n")
	run.expectFailure(`"INCR" at offset`)
}

func TestImportKeepsThePasswordToItself(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t), startNode(t)
	do(t, source, "ACL SETUSER mover on >s3cret +psync +replconf +info")
	do(t, source, "SET k v")
	wrong := startImport(t, "mover:s3cret-not@"+source.Addr(), node.Addr())
	wrong.expectFailure("WRONGPASS")
	right := startImport(t, "mover:s3cret@"+source.Addr(), node.Addr())
	check(t, right.Wait(testbed.Context(t)))
	awaitReply(t, node, "GET k", `"v"`)
	if output := wrong.output() + right.output(); strings.Contains(output, "s3cret") {
		t.Errorf("the password is in:\n%s", output)
	}
}
