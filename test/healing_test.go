package test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// flipBitIn damages the first occurrence of text in the files that match a pattern.
func flipBitIn(t *testing.T, pattern, text string) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	e2e.Check(t, err)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		e2e.Check(t, err)
		if at := bytes.Index(content, []byte(text)); at >= 0 {
			content[at] ^= 1
			e2e.Check(t, os.WriteFile(path, content, 0o600))
			return
		}
	}
	t.Fatalf("no file of %s holds %q", pattern, text)
}

func TestDamagedNodeWaitsForAQuorumThenRejoins(t *testing.T) {
	t.Parallel()
	for name, pattern := range map[string]string{"base": "appendonlydir/*.base.aof", "log": "raft/log/wal/*.wal"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := e2e.Start(t, 3)
			nodes := c.Nodes()
			damaged, absent := nodes[0], nodes[1]
			e2e.Dial(t, damaged).Expect("SET k precious", "+OK")
			e2e.Rewrite(t, damaged)
			e2e.Dial(t, damaged).Expect("SET later v", "+OK")
			oldID := e2e.Info(t, damaged, "raft")["raft_node_id"]
			damaged.Kill()
			absent.Kill()
			flipBitIn(t, filepath.Join(damaged.Dir, pattern), "precious")

			e2e.Check(t, damaged.Start())
			e2e.AwaitLog(t, damaged.LogPath, "data is damaged")
			e2e.Dial(t, damaged).ExpectPrefix("GET k", "-LOADING")
			subscriber := e2e.Dial(t, damaged)
			subscriber.Expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
			e2e.Dial(t, damaged).Expect("PUBLISH news loading", ":1")
			subscriber.ExpectNext(`*["message" "news" "loading"]`)
			if id := e2e.Info(t, damaged, "raft")["raft_node_id"]; id != oldID {
				t.Fatal("the node gave up its ID while the others had no quorum")
			}

			e2e.Check(t, absent.Start())
			awaitMembers(t, 3, nodes[2], absent, damaged)
			e2e.MakeLeader(t, damaged)
			e2e.Dial(t, damaged).Expect("GET k", `"precious"`)
			verify(t, c)
			flipBitIn(t, filepath.Join(damaged.Dir, "damaged-*", strings.TrimPrefix(pattern, "raft/")), "qrecious") // it was kept
		})
	}
}

func runRecover(t *testing.T, n *testbed.Node, answer string) (string, error) {
	cmd := exec.CommandContext(testbed.Context(t), n.Binary, "recover", "--dir", n.Dir)
	cmd.Stdin = strings.NewReader(answer + "\n")
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func TestRecoverFromOneSurvivor(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3, "--appendonly", "no") // so that the writes are in the Raft log alone
	nodes := c.Nodes()
	survivor, wiped, revenant := nodes[0], nodes[1], nodes[2]
	e2e.Dial(t, survivor).Expect("RPUSH list a b", ":2")
	oldCluster := e2e.Info(t, survivor, "raft")["raft_cluster_id"]
	if out, err := runRecover(t, survivor, "recover"); err == nil || !strings.Contains(out, "in use by another process") {
		t.Fatalf("recover beside a running node: %v\n%s", err, out)
	}
	c.Kill()

	if out, err := runRecover(t, survivor, "no"); err == nil || !strings.Contains(out, "LOST") || !strings.Contains(out, "nothing was changed") {
		t.Fatalf("recover, declined: %v\n%s", err, out)
	}
	if out, err := runRecover(t, survivor, "recover"); err != nil || !strings.Contains(out, oldCluster) {
		t.Fatalf("recover: %v\n%s", err, out)
	}
	e2e.Check(t, survivor.Start(), revenant.Start(), wiped.Wipe(), wiped.Start())
	awaitMembers(t, 2, survivor, wiped)
	e2e.Dial(t, wiped).Expect("RPUSH list c", ":3")
	if e2e.Info(t, survivor, "raft")["raft_cluster_id"] == oldCluster {
		t.Fatal("the cluster kept its ID")
	}
	e2e.AwaitLog(t, revenant.LogPath, "wrong cluster")
	awaitMembers(t, 2, survivor, wiped)
}
