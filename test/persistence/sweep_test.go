package persistence

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// A sweep stops the disk at one operation after another, as a kill would. The AOF's and
// the Raft log's own packages add power loss. These show that a whole node comes back.
//
// run gets the operation to crash at, and reports whether the workload got that far.
func sweep(t *testing.T, run func(t *testing.T, n int64) (crashed bool)) {
	t.Parallel()
	const lanes, fewestSteps = 2, 10
	for lane := range int64(lanes) {
		t.Run(fmt.Sprint("lane ", lane), func(t *testing.T) {
			t.Parallel()
			n := lane + 1
			for crashed := true; crashed && !t.Failed(); n += lanes {
				t.Run(fmt.Sprint("crash at ", n), func(t *testing.T) { crashed = run(t, n) })
			}
			if n < fewestSteps+2*lanes {
				t.Errorf("the workload ended before operation %d", n)
			}
		})
	}
}

// matters leaves out fsyncs, since a kill before one is a kill before the next operation.
func matters(op vfstest.Op) bool { return op.Kind != vfstest.Sync && op.Kind != vfstest.SyncDir }

// survivor is a client of a node that may die under it.
type survivor struct {
	client
	crashed <-chan struct{}
}

// try returns false if the command failed, which only a crash excuses.
func (s survivor) try(args ...string) (testbed.Reply, bool) {
	reply, err := s.Do(args...)
	if (err != nil || reply.Err() != nil) && !isClosed(s.crashed) {
		s.T.Fatalf("%q before the crash: %v %v", args, reply, err)
	}
	return reply, err == nil && reply.Err() == nil
}

// await waits until INFO satisfies holds, or the disk has stopped.
func (s survivor) await(holds func(info string) bool) {
	e2e.Await(s.T, "INFO shows the step done", func() bool {
		reply, _ := s.try("INFO", "persistence", "raft")
		return isClosed(s.crashed) || holds(reply.Text)
	})
}

func field(info, name string) int {
	_, rest, _ := strings.Cut(info, "\n"+name+":")
	text, _, _ := strings.Cut(rest, "\r")
	number, _ := strconv.Atoi(text)
	return number
}

// paddingBytes is the size of a value that makes the log worth compacting.
const paddingBytes = 20_000

func (s survivor) awaitCompaction() {
	s.await(func(info string) bool {
		return field(info, "aof_rewrite_in_progress") == 0 && field(info, "raft_log_size") < paddingBytes
	})
}

func TestKillAtEachStepOfAppendRewriteAndCompaction(t *testing.T) {
	sweep(t, func(t *testing.T, n int64) bool {
		e, c := startEmbedded(t, "--appendfsync", "always", "--raft-log-keep-size", "0")
		c.Must("SET padding", strings.Repeat("x", paddingBytes))
		s, acknowledged, unsure := survivor{c, e.disk.crashAt(n, matters)}, 0, 0
		increment := func() {
			for i := 0; i < 2 && unsure == 0; i++ {
				if _, ok := s.try("INCR", "n"); ok {
					acknowledged++
				} else {
					unsure = 1
				}
			}
		}
		increment()
		s.try("BGREWRITEAOF")
		increment()
		s.awaitCompaction()
		increment()
		e.stop()

		e.disk.heal()
		next, _ := strconv.Atoi(e.start().Must("INCR n").Text)
		if next <= acknowledged || next > acknowledged+unsure+1 {
			t.Fatalf("INCR gave %d after %d acknowledged and %d unanswered", next, acknowledged, unsure)
		}
		e.stop()
		e.start().Expect("GET n", fmt.Sprintf(`"%d"`, next))
		return isClosed(s.crashed)
	})
}

func TestKillAtEachStepOfASnapshotInstall(t *testing.T) {
	sweep(t, func(t *testing.T, n int64) bool {
		leader, c := startEmbedded(t, "--raft-log-keep-size", "0", "--election-timeout", "100ms")
		c.Must("SET padding", strings.Repeat("x", paddingBytes))
		c.Run("INCR n; INCR n; BGREWRITEAOF")
		survivor{client: c}.awaitCompaction()

		follower := newEmbedded(t, "--join", fmt.Sprint(leader.Host, ":", testbed.PeerPort), "--non-voter", "yes", "--election-timeout", "100ms")
		var installing atomic.Bool
		crashed := follower.disk.crashAt(n, func(op vfstest.Op) bool {
			if strings.Contains(op.Path, ".base.") {
				installing.Store(true)
			}
			return installing.Load() && matters(op)
		})
		e2e.Check(t, follower.launch())
		c.Expect("INCR n", ":3")
		survivor{dial(t, follower), crashed}.await(func(info string) bool {
			return field(info, "raft_applied_index") > max(field(info, "raft_snapshot_index"), 1)
		})
		follower.stop()

		follower.disk.heal()
		c.Expect("INCR n", ":4")
		back := follower.start()
		back.Expect("INCR n", ":5")
		if back.info("raft_snapshot_index") == "0" {
			t.Fatal("the follower got no snapshot")
		}
		expectText(t, c.Must("RAFT VERIFY").String(), `"members" :2`)
		return isClosed(crashed)
	})
}

func TestKillAtEachStepOfAdoptingRedisFiles(t *testing.T) {
	sample := os.DirFS("../../aof/testdata/redis-7.2.6")
	dump := read(t, "../../internal/base/rdb/testdata/redis-7.2.6.rdb")
	sweep(t, func(t *testing.T, n int64) bool {
		e := newEmbedded(t)
		e2e.Check(t, os.CopyFS(e.dir, sample), os.WriteFile(filepath.Join(e.dir, "dump.rdb"), dump, 0o600))
		crashed := e.disk.crashAt(n, matters)
		if err := e.launch(); err == nil {
			e.stop()
		} else if !isClosed(crashed) {
			t.Fatal(err)
		}
		e.disk.heal()
		e.start().Expect("GET str:int", `"12350"`)
		kept := last(t, e.dir, "replaced-*")
		last(t, kept, "appendonlydir/*.base.rdb")
		last(t, kept, "dump.rdb")
		return isClosed(crashed)
	})
}
