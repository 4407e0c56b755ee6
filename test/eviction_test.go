package test

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestACacheEvictsAlikeOnEveryNode(t *testing.T) {
	t.Parallel()
	const hot, batch, limit = 50, 200, 2 * mebibyte
	c := e2e.Start(t, 3, "--maxmemory", strconv.Itoa(limit), "--maxmemory-policy", "allkeys-lfu",
		"--lfu-log-factor", "0", "--lfu-decay-time", "0")
	leader, followers := e2e.Roles(t, c)
	reader, writer, listener := e2e.Dial(t, followers[0]), e2e.Dial(t, followers[1]), e2e.Dial(t, leader)
	value, written := strings.Repeat("x", 500), 0
	write := func(batches int) {
		t.Helper()
		for range batches {
			if n := accepted(writer, batch, func(i int) []string { return []string{"SET", fmt.Sprint("k", written+i), value} }); n != batch {
				t.Fatalf("%d of %d writes were accepted", n, batch)
			}
			written += batch
		}
	}
	exists := []string{"EXISTS"}
	for i := range hot {
		exists = append(exists, fmt.Sprint("k", i))
	}

	t.Log("reads on one follower count on the others")
	write(1)
	before := e2e.Info(t, leader, "raft").Int("raft_applied_index")
	const reads = 20 * hot
	accepted(reader, reads, func(i int) []string { return []string{"GET", fmt.Sprint("k", i%hot)} })
	for _, n := range c.Nodes() {
		e2e.AwaitReply(t, n, "OBJECT FREQ "+exists[hot], ":25")
	}
	if entries := e2e.Info(t, leader, "raft").Int("raft_applied_index") - before; entries == 0 || entries > reads/10 {
		t.Errorf("%d reads took %d entries", reads, entries)
	}
	reader.Run("CLIENT NO-TOUCH ON; GET k0; APPEND k0 x")
	writer.Expect("OBJECT FREQ k0", ":25")
	output, err := exec.CommandContext(testbed.Context(t), "redis-cli", append(leader.CLIArgs(), "--hotkeys")...).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "hot key found with counter: 25") {
		t.Errorf("redis-cli --hotkeys: %v\n%s", err, output)
	}

	t.Log("the hot keys outlast a flood, and a change of leader")
	listener.Run("CONFIG SET notify-keyspace-events Ee; SUBSCRIBE __keyevent@0__:evicted")
	write(30)
	if message, err := listener.Receive(); err != nil || !strings.HasPrefix(message.String(), `*["message" "__keyevent@0__:evicted" "k`) {
		t.Errorf("the subscriber got %v, %v", message, err)
	}
	e2e.MakeLeader(t, followers[1])
	write(30)
	writer.Expect(strings.Join(exists, " "), fmt.Sprint(":", hot))
	for _, n := range c.Nodes() {
		e2e.AwaitInfo(t, n, "default", func(i testbed.Info) bool {
			var keys int64
			_, _ = fmt.Sscanf(i["db0"], "keys=%d", &keys)
			size := i.Int("used_memory_dataset")
			return size <= limit && size > limit*9/10 && keys+i.Int("evicted_keys") == int64(written)
		})
	}

	t.Log("a lower limit needs no write, and a restart brings no victim back")
	reader.Run("CONFIG SET maxmemory " + strconv.Itoa(limit/2))
	e2e.AwaitInfo(t, leader, "memory", func(i testbed.Info) bool { return i.Int("used_memory_dataset") <= limit/2 })
	e2e.Check(t, leader.Restart(), leader.WaitReady(testbed.Context(t)))
	e2e.AwaitReply(t, leader, "DBSIZE", writer.Must("DBSIZE").String())
	writer.Must("RAFT VERIFY")
}
