package test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// These tests take all the processor they can get, so they do not run in parallel.

func TestHugeValueThroughAFollower(t *testing.T) {
	// The value outgrows the log that is kept by default. A follower that stalled would
	// then catch up by snapshot, and rightly tell its clients UNCERTAIN.
	c := e2e.Start(t, 3, "--raft-log-keep-size", "1gb")
	_, followers := e2e.Roles(t, c)
	random := make([]byte, 100<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(random) // it cannot fail
	value := string(random)

	load := startLoad(t, "bystander", followers[1])
	e2e.Dial(t, followers[0]).Must("SET huge", value)
	load.advance(t, 1)
	load.expectExact(t, followers[0])

	e2e.Check(t, followers[1].Restart(), followers[1].WaitReady(testbed.Context(t)))
	if got := e2e.Dial(t, followers[1]).Call("GET huge").Text; got != value {
		t.Fatalf("the value came back changed, with %d bytes", len(got))
	}
	verify(t, c)
}

func TestMillionElementCollections(t *testing.T) {
	const size, perCommand, probes = 1_000_000, 1000, 20_000
	c := e2e.Start(t, 1)
	n := c.Nodes()[0]
	writer := e2e.Dial(t, n)
	member := func(i int) string { return "m" + strconv.Itoa(i) }

	for first := 0; first < size; first += perCommand {
		list, set, hash, zset := []string{"RPUSH", "list"}, []string{"SADD", "set"}, []string{"HSET", "hash"}, []string{"ZADD", "zset"}
		for i := first; i < first+perCommand; i++ {
			list, set = append(list, member(i)), append(set, member(i))
			hash, zset = append(hash, member(i), strconv.Itoa(i)), append(zset, strconv.Itoa(i), member(i))
		}
		writer.Pipeline([][]string{list, set, hash, zset})
	}

	// If any of these took time in proportion to the collection, the probes
	// would outlast the test's patience by far.
	ctx := testbed.Context(t)
	for first := 0; first < probes; first += perCommand {
		var commands [][]string
		for probe := first; probe < first+perCommand; probe++ {
			i := probe * (size / probes)
			m, number := member(i), strconv.Itoa(i)
			commands = append(commands,
				[]string{"LMOVE", "list", "list", "LEFT", "RIGHT"},
				[]string{"SREM", "set", m}, []string{"SADD", "set", m}, []string{"SRANDMEMBER", "set"},
				[]string{"HDEL", "hash", m}, []string{"HSET", "hash", m, number}, []string{"HRANDFIELD", "hash"},
				[]string{"ZREM", "zset", m}, []string{"ZADD", "zset", number, m},
				[]string{"ZRANK", "zset", m}, []string{"ZRANGE", "zset", number, number}, []string{"ZCOUNT", "zset", number, "+inf"})
		}
		writer.Pipeline(commands)
		e2e.Check(t, ctx.Err())
	}

	c.Kill()
	e2e.Check(t, c.Start(testbed.Context(t)))
	reader := e2e.Dial(t, n)
	for _, count := range []string{"LLEN list", "SCARD set", "HLEN hash", "ZCARD zset"} {
		reader.Expect(count, fmt.Sprint(":", size))
	}
	reader.Expect("LINDEX list 500000", strconv.Quote(member(500_000+probes)))
	reader.Expect("SMISMEMBER set m999999 m1000000", "*[:1 :0]")
	reader.Expect("HGET hash m777777", `"777777"`)
	reader.Expect("ZRANK zset m654321", ":654321")

	seen := make(map[string]bool, size)
	for cursor := "0"; ; {
		page := reader.Call("SSCAN set " + cursor + " COUNT 10000").Items
		for _, item := range page[1].Items {
			seen[item.Text] = true
		}
		if cursor = page[0].Text; cursor == "0" {
			break
		}
	}
	if len(seen) != size {
		t.Errorf("SSCAN found %d members", len(seen))
	}
}
