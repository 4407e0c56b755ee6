package test

import (
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func onBothLogStores(t *testing.T, test func(t *testing.T, c *testbed.Cluster), flags ...string) {
	t.Parallel()
	for _, store := range []string{"wal", "boltdb"} {
		t.Run(store, func(t *testing.T) {
			t.Parallel()
			test(t, e2e.Start(t, 3, append([]string{"--raft-log-store", store}, flags...)...))
		})
	}
}

// verify checks that all nodes hold the same state.
func verify(t *testing.T, c *testbed.Cluster) {
	t.Helper()
	e2e.Do(t, c.Nodes()[0], "RAFT VERIFY")
}

func redisCLI(t *testing.T, e testbed.Endpoint, input string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(testbed.Context(t), "redis-cli", append(e.CLIArgs(), args...)...)
	cmd.Stdin = strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("redis-cli %v: %v\n%s", args, err, out)
	}
	return string(out)
}

// samples writes one key of each type and says how to read it back.
var samples = []struct{ write, read, want string }{
	{"SET KEY text EX 100000", "GET KEY", `"text"`},
	{"RPUSH KEY c a b", "LRANGE KEY 0 -1", `*["c" "a" "b"]`},
	{"SADD KEY 3 1 2", "SMEMBERS KEY", `*["1" "2" "3"]`},
	{"HSET KEY y 1 x 2", "HGETALL KEY", `*["y" "1" "x" "2"]`},
	{"ZADD KEY 2.5 b 1 a", "ZRANGE KEY 0 -1 WITHSCORES", `*["a" "1" "b" "2.5"]`},
}

func writeSamples(c e2e.Client, prefix string) {
	c.T.Helper()
	for i, s := range samples {
		c.Must(strings.Replace(s.write, "KEY", prefix+strconv.Itoa(i), 1))
	}
}

func expectSamples(c e2e.Client, prefix string) {
	c.T.Helper()
	for i, s := range samples {
		c.Expect(strings.Replace(s.read, "KEY", prefix+strconv.Itoa(i), 1), s.want)
	}
}

func waitReady(t *testing.T, e testbed.Endpoint) {
	t.Helper()
	ctx := testbed.Context(t)
	e2e.Eventually(t, func() error {
		_, err := e.Do(ctx, "DBSIZE")
		return err
	})
}
