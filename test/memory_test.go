package test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

const mebibyte = 1 << 20

// accepted pipelines commands, and counts those that are not refused for memory.
func accepted(c e2e.Client, count int, command func(i int) []string) (n int) {
	c.T.Helper()
	var commands [][]string
	for i := range count {
		commands = append(commands, command(i))
	}
	e2e.Check(c.T, c.Send(commands...))
	for range count {
		reply, err := c.Receive()
		if !strings.HasPrefix(reply.String(), "-OOM") {
			e2e.Check(c.T, err, reply.Err())
			n++
		}
	}
	return n
}

func setFarBit(day int) []string {
	return []string{"SETBIT", fmt.Sprint("day:", day), "400000000", "1"}
}

// expectPeaksBelow checks the most memory that each process has had.
func expectPeaksBelow(t *testing.T, c *testbed.Cluster, limit int) {
	t.Helper()
	for _, n := range c.Nodes() {
		status := e2e.Read(t, fmt.Sprintf("/proc/%d/status", n.Process().PID()))
		kilobytes, err := strconv.Atoi(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(status)[1])
		if t.Logf("a peak of %d MiB", kilobytes>>10); err != nil || kilobytes<<10 > limit {
			t.Errorf("a node has had %d MiB (%v)", kilobytes>>10, err)
		}
	}
}

func TestMaxmemoryHoldsForEachCommandAndFreedRoomIsUsableAtOnce(t *testing.T) {
	c := e2e.Start(t, 3, "--maxmemory", "100mb", "--memory-limit", "1gb")
	_, followers := e2e.Roles(t, c)
	one, other := e2e.Dial(t, followers[0]), e2e.Dial(t, followers[1])
	if n := accepted(one, 30, setFarBit); n != 3 {
		t.Errorf("%d of 30 bitmaps were accepted", n)
	}
	one.Run("FLUSHALL; CONFIG SET maxmemory 30mb")
	other.Expect("SET a b", "+OK")

	sets := accepted(one, 10, func(i int) []string {
		command := []string{"SADD", "set"}
		for member := range 50_000 {
			command = append(command, fmt.Sprintf("%d%074d", i, member))
		}
		return command
	})
	other.Must("FLUSHALL")
	value := strings.Repeat("v", mebibyte)
	if overwrites := accepted(one, 20, func(int) []string { return []string{"SET", "k", value} }); sets != 7 || overwrites != 20 {
		t.Errorf("%d of 10 SADDs were accepted, and then %d of 20 overwrites", sets, overwrites)
	}
	verify(t, c)
	expectPeaksBelow(t, c, 1024*mebibyte)
}

func TestSmallestMemberSetsACeilingThatNothingPasses(t *testing.T) {
	const limit = 384 * mebibyte
	c := e2e.Start(t, 2, "--memory-limit", "1gb")
	client := e2e.Dial(t, c.Nodes()[0])
	awaitCeiling := func(bytes int64) {
		t.Helper()
		e2e.AwaitInfo(t, c.Nodes()[0], "memory", func(info testbed.Info) bool { return info.Int("memory_ceiling") == bytes })
	}
	awaitCeiling(512 * mebibyte)
	small, err := c.Add("--memory-limit", strconv.Itoa(limit))
	e2e.Check(t, err)
	e2e.Check(t, small.Start(), small.WaitReady(testbed.Context(t)))
	awaitCeiling(192 * mebibyte)

	for field := range 100 {
		client.Must("HSET hash", strconv.Itoa(field), strings.Repeat("v", 10_000))
	}
	if reply := client.Call("EVAL", "for i=1,2000 do redis.call('copy','hash','copy:'..i) end", "0"); !strings.HasPrefix(reply.String(), "-OOM") {
		t.Errorf("2,000 copies give %s", reply)
	}
	client.Expect("DBSIZE", ":1")
	bitmaps := accepted(client, 30, setFarBit)
	copies := accepted(client, 2000, func(i int) []string { return []string{"COPY", "hash", fmt.Sprint("copy:", i)} })
	if bitmaps != 3 || copies < 15 || copies > 25 {
		t.Errorf("%d bitmaps and %d copies were accepted", bitmaps, copies)
	}
	verify(t, c)
	expectPeaksBelow(t, c, limit)

	e2e.Check(t, small.Restart(), small.WaitReady(testbed.Context(t)))
	verify(t, c)
	expectPeaksBelow(t, c, limit)
	e2e.Remove(t, c.Nodes()[0], small)
	awaitCeiling(512 * mebibyte)
	client.Must(strings.Join(setFarBit(99), " "))
}
