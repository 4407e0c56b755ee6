package operate

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// sealedLine matches the checksum at the end of an annotation in an AOF.
var sealedLine = regexp.MustCompile(`(?m)^#(?:holdfast|entry|sum|end)\b.* ([0-9a-f]{8})\r$`)

// startWithSilentFault returns a cluster in which n holds 7 at the key "counter", and the
// others hold 5. Its files are whole, as after a bug, and nothing has noticed yet.
func startWithSilentFault(t *testing.T, nodes int, more ...string) (c *testbed.Cluster, n *testbed.Node, others []*testbed.Node) {
	c = start(t, nodes, more...)
	n = c.Nodes()[0]
	e2e.AwaitField(t, n, "raft_level", "2")
	falsify(t, n)
	return c, n, c.Nodes(n)
}

func falsify(t *testing.T, n *testbed.Node) {
	e2e.Do(t, n, "SET counter 5")
	e2e.Rewrite(t, n)
	e2e.Check(t, n.Stop(testbed.Context(t)))
	bases, _ := filepath.Glob(filepath.Join(n.Dir, "appendonlydir", "*.base.aof"))
	if len(bases) != 1 {
		t.Fatalf("the bases are %q", bases)
	}
	content := []byte(strings.Replace(e2e.Read(t, bases[0]), "counter\r\n$1\r\n5", "counter\r\n$1\r\n7", 1))
	for _, match := range sealedLine.FindAllSubmatchIndex(content, -1) {
		at := match[2]
		copy(content[at:], fmt.Sprintf("%08x", crc32.Checksum(content[:at], crc32.MakeTable(crc32.Castagnoli))))
	}
	e2e.Check(t, os.WriteFile(bases[0], content, 0o600), n.Start())
	e2e.AwaitReply(t, n, "GET counter", `"7"`)
}

func evidenceOf(n *testbed.Node) []string {
	bases, _ := filepath.Glob(filepath.Join(n.Dir, "diverged-*", "appendonlydir", "*.base.aof"))
	return bases
}

// awaitHealed waits until n holds the others' data under a new ID, and has kept its own.
func awaitHealed(t *testing.T, n *testbed.Node, counter string, folders int) {
	t.Helper()
	e2e.Await(t, "the files are set aside", func() bool { return len(evidenceOf(n)) == folders })
	e2e.AwaitReply(t, n, "GET counter", counter)
	e2e.AwaitInfo(t, n, "raft", func(i testbed.Info) bool { return i.Int("raft_voters") == 3 && i.Int("raft_non_voters") == 0 })
	e2e.Do(t, n, "RAFT VERIFY")
	if !strings.Contains(e2e.Read(t, evidenceOf(n)[folders-1]), "counter\r\n$1\r\n7") {
		t.Error("the evidence lacks the wrong value")
	}
}

func awaitDiverged(t *testing.T, n *testbed.Node, advice string) {
	t.Helper()
	if strings.HasPrefix(advice, "RAFT HEAL") {
		e2e.AwaitField(t, n, "raft_term", "0") // an outvoted node closes its ports once, and comes back without Raft
	}
	e2e.Eventually(t, func() error {
		return holdfast(t, "status", "--addr", n.Addr()).is(3, "diverged", advice)
	})
	e2e.Eventually(t, func() error { return get(n, "/readyz").is(http.StatusServiceUnavailable, "diverged") })
	e2e.Check(t, get(n, "/metrics").is(http.StatusOK, "holdfast_diverged 1"))
	client := e2e.Dial(t, n)
	for _, command := range []string{"GET counter", "INCR counter", "BACKUP"} {
		client.ExpectPrefix(command, "-CLUSTERDOWN this node's data differs")
	}
	client.Expect("READONLY", "+OK")
	client.ExpectPrefix("GET counter", "-CLUSTERDOWN this node's data differs")
}

func TestANodeThatDiffersHealsFromTheMajority(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"follower", "leader"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			_, n, others := startWithSilentFault(t, 3, "--raft-log-keep-size", "0")
			e2e.MakeLeader(t, map[string]*testbed.Node{"leader": n, "follower": others[0]}[role])
			client := e2e.Dial(t, others[0])
			client.Must("SET unrelated v")
			before := e2e.Info(t, others[0], "raft").Int("raft_applied_index")
			client.Expect("INCR counter", ":6")
			began, after := time.Now(), e2e.Info(t, others[0], "raft").Int("raft_applied_index")
			client.Run("SET later v; SET later w")

			e2e.AwaitLog(t, n.LogPath, "parted from the majority's at index")
			t.Logf("it stopped serving within %v", time.Since(began))
			var index int64
			_, named, _ := strings.Cut(e2e.Read(t, n.LogPath), "parted from the majority's at index ")
			if _, err := fmt.Sscan(strings.Replace(named, ";", " ", 1), &index); err != nil || index <= before || index > after {
				t.Errorf("the log names index %d (%v), and INCR came after %d and by %d", index, err, before, after)
			}
			awaitHealed(t, n, `"6"`, 1)
			for _, other := range others {
				if len(evidenceOf(other)) > 0 || e2e.Info(t, other, "raft").Int("raft_digest_mismatches") == 0 {
					t.Errorf("%s must keep its data, and count the mismatch", other.Name)
				}
			}
		})
	}
}

// A difference that no write touches is for the digests to find.
func TestDigestsThatDifferHealANodeOnlySoOften(t *testing.T) {
	t.Parallel()
	const unasked = 3
	_, n, others := startWithSilentFault(t, 3)
	e2e.MakeLeader(t, others[0])
	client := e2e.Dial(t, others[0])
	for i := range unasked - 1 {
		e2e.Check(t, os.Mkdir(filepath.Join(n.Dir, fmt.Sprint("diverged-", i)), 0o700))
	}
	client.ExpectPrefix("RAFT VERIFY", "-ERR the members' digests differ")
	awaitHealed(t, n, `"5"`, 1)

	falsify(t, n)
	client.ExpectPrefix("RAFT VERIFY", "-ERR the members' digests differ")
	awaitDiverged(t, n, "RAFT HEAL "+n.Name)
}

func TestANodeOfAnotherBuildHealsOnlyWhenTold(t *testing.T) {
	t.Parallel()
	_, n, others := startWithSilentFault(t, 3)
	usualBuild, otherBuild := n.Binary, filepath.Join(t.TempDir(), "holdfast")
	// A child process writes the copy, since a file that this one has open cannot be run.
	e2e.Check(t, e2e.Spawn(t, nil, "sh", "-c", `{ cat "$0"; echo; } >"$1" && chmod +x "$1"`, usualBuild, otherBuild).Wait(testbed.Context(t)))
	n.Binary = otherBuild
	e2e.Check(t, n.Restart(), n.WaitReady(testbed.Context(t)))
	client := e2e.Dial(t, others[0])
	client.ExpectPrefix("RAFT HEAL "+n.Name, "-ERR n1 is not waiting")
	client.Expect("INCR counter", ":6")
	awaitDiverged(t, n, "RAFT HEAL "+n.Name)

	// To go on with an upgrade is no order to overwrite it.
	n.Binary = usualBuild
	e2e.Check(t, n.Restart())
	awaitDiverged(t, n, "RAFT HEAL "+n.Name)
	client.Expect("INCR counter", ":7")
	client.Expect("INCR counter", ":8")
	if len(evidenceOf(n)) > 0 {
		t.Fatal("the node gave up its data unasked")
	}
	client.Expect("RAFT HEAL "+n.Name, "+OK")
	awaitHealed(t, n, `"8"`, 1)
}

func TestWithNoMajorityNoNodeServesOrIsOverwritten(t *testing.T) {
	t.Parallel()
	_, n, others := startWithSilentFault(t, 3)
	right, absent := others[0], others[1]
	e2e.MakeLeader(t, n)
	absent.Kill()
	e2e.Do(t, right, "INCR counter")
	awaitDiverged(t, n, "no majority")
	awaitDiverged(t, right, "no majority")
	e2e.Check(t, right.Restart())
	awaitDiverged(t, right, "no majority")
	if len(evidenceOf(n))+len(evidenceOf(right)) > 0 {
		t.Fatal("a node gave up its data")
	}

	// The third replays the log, and decides.
	e2e.Check(t, absent.Start())
	e2e.AwaitReply(t, right, "GET counter", `"6"`)
	awaitHealed(t, n, `"6"`, 1)
}

func TestANodeInDoubtSendsNoSnapshot(t *testing.T) {
	t.Parallel()
	c, n, others := startWithSilentFault(t, 2, "--raft-log-keep-size", "0")
	e2e.MakeLeader(t, n)
	for range 3 {
		e2e.Do(t, n, "SET filler", strings.Repeat("x", 1<<20))
	}
	e2e.Rewrite(t, n)
	e2e.Rewrite(t, others[0])
	e2e.Do(t, others[0], "INCR counter")
	awaitDiverged(t, n, "no majority")
	newcomer, err := c.Add()
	e2e.Check(t, err, newcomer.Start())
	e2e.AwaitLog(t, n.LogPath, "sends no snapshot")
	if applied := e2e.Info(t, newcomer, "raft").Int("raft_applied_index"); applied != 0 {
		t.Fatalf("the newcomer got the data up to %d", applied)
	}

	// The operator picks the node to trust.
	c.Kill()
	e2e.Check(t, holdfast(t, "recover", "--yes", "--dir", others[0].Dir).is(0), others[0].Start())
	e2e.AwaitReply(t, others[0], "GET counter", `"6"`)
}
