package replication

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/bookmark"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// An importer is a run of holdfast import.
type importer struct {
	e2e.Program
	t *testing.T
}

func startImport(t *testing.T, source, to string, flags ...string) *importer {
	return &importer{e2e.SpawnHoldfast(t, append([]string{"import", "redis://" + source, "--to", to}, flags...)...), t}
}

func (i *importer) output() string { return e2e.Read(i.t, i.LogPath) }

func (i *importer) awaitOutput(text string) {
	i.t.Helper()
	e2e.AwaitLog(i.t, i.LogPath, text)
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
	e2e.Check(i.t, i.Wait(testbed.Context(i.t)))
}

// arrivesInexactly is true of the commands whose results Redis's stream does not carry.
func arrivesInexactly(args []string) bool {
	switch args[0] {
	case "XREADGROUP": // reading history counts as a delivery, of which no replica hears
		return args[len(args)-1] != ">"
	case "BITFIELD": // nor of the padding for a write that then overflows
		return slices.Contains(args, "FAIL")
	}
	return slices.Contains(args, "STOREDIST") // the last digit depends on the C library
}

func TestImportOutlivesItselfAndTheLeader(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "--repl-backlog-size", "64mb")
	cluster := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, cluster)
	survivor := followers[0].Server
	to := leader.Addr() + "," + survivor.Addr()
	load := startLoad(t, 2, source, func(args []string) bool { return isFlush(args) || arrivesInexactly(args) })
	load.run(t, 100)

	run := startImport(t, source.Addr(), to, "--follow")
	run.awaitOutput("Imported")
	e2e.AwaitInfo(t, source, "default", func(i testbed.Info) bool { return i["slave0"] != "" && !strings.Contains(i["slave0"], "offset=0,") })
	load.run(t, 100)
	run.Kill()
	load.run(t, 50) // so that the stream lags far behind the brief deadlines
	run = startImport(t, source.Addr(), to, "--follow")
	run.awaitOutput("Resuming")
	load.run(t, 50)
	leader.Kill()
	load.run(t, 100)
	e2e.Do(t, source, "CLIENT KILL TYPE replica")
	e2e.AwaitInfo(t, source, "default", func(i testbed.Info) bool { return i.Int("sync_partial_ok") >= 2 })
	load.run(t, 50)
	load.stop()

	if full := e2e.Info(t, source, "default").Int("sync_full"); full != 1 {
		t.Errorf("the source made %d full syncs", full)
	}
	expectSame(t, survivor, source)
	run.awaitOutput("lag 0 bytes")
	run.stop()
	e2e.Do(t, survivor, "SET expiry-is-back 1 PX 1")
	e2e.AwaitInfo(t, survivor, "default", func(i testbed.Info) bool { return i.Int("expired_keys") > 0 })
}

func TestFullCopyDeletesOnlyAnEarlierCopy(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t, "--repl-backlog-size", "16kb", "--repl-diskless-sync", "no"), e2e.StartOne(t).Server
	e2e.Do(t, source, "SET old 1")
	e2e.Do(t, node, "SET precious 1")
	startImport(t, source.Addr(), node.Addr(), "--follow").expectFailure("--replace")
	startImport(t, node.Addr(), node.Addr(), "--replace").expectFailure("the target itself")
	e2e.AwaitReply(t, node, "KEYS *", `*["precious"]`)

	run := startImport(t, source.Addr(), node.Addr(), "--follow", "--replace")
	run.awaitOutput("Imported 1 keys")
	run.Kill()
	e2e.Do(t, source, "DEL old")
	overflowBacklog := func() {
		e2e.AwaitField(t, source, "connected_slaves", "0")
		for range 20 {
			e2e.Do(t, source, "SET new "+strings.Repeat("x", 32<<10))
		}
	}
	overflowBacklog()
	run = startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported 1 keys")
	e2e.AwaitReply(t, node, "KEYS *", `*["new"]`)

	run.Kill()
	e2e.Do(t, node, "SET precious 2")
	overflowBacklog()
	startImport(t, source.Addr(), node.Addr(), "--follow").expectFailure("clients have written")
	e2e.AwaitReply(t, node, "GET precious", `"2"`)
}

func TestSecondImporterDoublesNothing(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t), e2e.StartOne(t).Server
	first := startImport(t, source.Addr(), node.Addr(), "--follow")
	first.awaitOutput("Imported")
	startImport(t, source.Addr(), node.Addr(), "--follow").awaitOutput("Resuming")
	e2e.Do(t, source, "INCR n")
	first.expectFailure("another import")
	expectSame(t, node, source)
}

func TestImportStopsAtACommandThatItCannotApply(t *testing.T) {
	t.Parallel()
	// A renamed command reaches the stream under a name that the cluster lacks.
	source := startRedis(t, "--rename-command", "APPEND", "NOVELTY", "--repl-ping-replica-period", "3600")
	node := e2e.StartOne(t).Server
	run := startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported")
	e2e.Do(t, source, "SET n 1")
	e2e.AwaitReply(t, node, "GET n", `"1"`)
	offset := e2e.Info(t, source, "default").Int("master_repl_offset")
	e2e.Do(t, source, "NOVELTY k v")
	run.expectFailure(fmt.Sprintf(`"NOVELTY" at offset %d`, offset))

	e2e.Do(t, node, "FLUSHALL")
	run = startImport(t, source.Addr(), node.Addr(), "--follow")
	run.awaitOutput("Imported")
	e2e.Do(t, node, "SET n text")
	e2e.Do(t, source, "INCR n")
	run.expectFailure(`"INCR" at offset`)
}

func TestImportKeepsThePasswordToItself(t *testing.T) {
	t.Parallel()
	source, node := startRedis(t), e2e.StartOne(t).Server
	e2e.Do(t, source, "ACL SETUSER mover on >s3cret +psync +replconf +info")
	e2e.Do(t, source, "SET k v")
	wrong := startImport(t, "mover:s3cret-not@"+source.Addr(), node.Addr())
	wrong.expectFailure("WRONGPASS")
	right := startImport(t, "mover:s3cret@"+source.Addr(), node.Addr())
	e2e.Check(t, right.Wait(testbed.Context(t)))
	e2e.AwaitReply(t, node, "GET k", `"v"`)
	if output := wrong.output() + right.output(); strings.Contains(output, "s3cret") {
		t.Errorf("the password is in:\n%s", output)
	}
}

func TestImportGoesOnAfterItsHoldHasLapsed(t *testing.T) {
	t.Parallel()
	source := startRedis(t, "--rename-command", "APPEND", "NOVELTY", "--repl-ping-replica-period", "3600")
	node := e2e.StartOne(t).Server
	run := startImport(t, source.Addr(), node.Addr(), "--follow", "--skip-unsupported")
	run.awaitOutput("Imported")

	// This is what the state machine does after a minute's silence.
	position := e2e.Do(t, node, "BOOKMARK GET "+bookmark.LiveName).Text
	lapsed, _ := bookmark.ParseLive(position)
	lapsed.Owner, lapsed.Running = bookmark.Lapsed(lapsed.Owner), false
	_, err := node.Do(testbed.Context(t), "BOOKMARK", "ADVANCE", bookmark.LiveName, position, lapsed.String())
	e2e.Check(t, err)

	e2e.Do(t, source, "INCR n")
	run.awaitOutput("Resuming")
	e2e.Do(t, source, "NOVELTY k v")
	e2e.Do(t, source, "INCR n")
	e2e.AwaitReply(t, node, "GET n", `"2"`)
	run.awaitOutput(`Skipped: the command ["NOVELTY" "k"]`)
}
