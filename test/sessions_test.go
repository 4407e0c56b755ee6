package test

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func block(t *testing.T, n *testbed.Node, command ...string) e2e.Client {
	t.Helper()
	before, c := e2e.Info(t, n, "clients").Int("blocked_clients"), e2e.Dial(t, n)
	e2e.Check(t, c.Send(command))
	e2e.AwaitInfo(t, n, "clients", func(i testbed.Info) bool { return i.Int("blocked_clients") > before })
	return c
}

func TestAFollowersClientsKeepTheirStateThroughAFailover(t *testing.T) {
	t.Parallel()
	leader, followers := e2e.Roles(t, e2e.Start(t, 3))
	here := followers[0]
	block(t, leader, "BLPOP", "jobs", "0") // first in line, but its node dies
	worker := block(t, here, "BLPOP", "jobs", "0")
	spoiled, intact, subscriber, cacher := e2e.Dial(t, here), e2e.Dial(t, here), e2e.Dial(t, here), e2e.Dial(t, here)
	spoiled.Expect("WATCH changed", "+OK")
	intact.Expect("WATCH unchanged", "+OK")
	subscriber.Expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	cacher.Call("HELLO 3")
	cacher.Expect("CLIENT TRACKING ON", "+OK")
	cacher.Expect("GET changed", "_nil")

	leader.Kill()
	there := e2e.Dial(t, followers[1])
	there.Expect("SET changed 1", "+OK")
	there.Expect("RPUSH jobs first second", ":2")
	there.Expect("PUBLISH news hello", ":1")
	there.Expect("WAIT 2 100", ":1")

	worker.ExpectNext(`*["jobs" "first"]`)
	worker.Expect("BLPOP jobs 0", `*["jobs" "second"]`)
	subscriber.ExpectNext(`*["message" "news" "hello"]`)
	cacher.ExpectNext(`>["invalidate" *["changed"]]`)
	for c, want := range map[e2e.Client]string{spoiled: "*nil", intact: "*[:1]"} {
		c.Expect("MULTI", "+OK")
		c.Expect("INCR committed", "+QUEUED")
		c.Expect("EXEC", want)
	}
}

func TestSubscriptionMadeDuringALoadJoinsTheCluster(t *testing.T) {
	t.Parallel()
	nodes := e2e.Start(t, 3).Nodes()
	here, there := nodes[0], nodes[1]
	e2e.Do(t, here, "EVAL", "for i = 1, 100000 do redis.call('SET', i, i) end", "0")
	e2e.Rewrite(t, here)

	// A real process cannot be held in its load, so a client may come too late for it.
	var subscriber e2e.Client
	var channel string
	e2e.Await(t, "a client subscribes during a load", func() bool {
		channel += "c"
		e2e.Check(t, here.Restart())
		e2e.Info(t, here, "server") // which waits for the port
		subscriber = e2e.Dial(t, here)
		subscriber.Must("SUBSCRIBE", channel)
		return strings.HasPrefix(e2e.Dial(t, here).Call("GET 1").String(), "-LOADING")
	})
	e2e.AwaitReply(t, there, "PUBLISH "+channel+" hello", ":1")
	subscriber.ExpectNext(`*["message" "` + channel + `" "hello"]`)
}

func TestWaitCountsTheNodesThatHoldTheWrite(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	_, followers := e2e.Roles(t, c)
	conn := e2e.Dial(t, followers[0])
	conn.Expect("SET k 1", "+OK")
	conn.Expect("WAIT 2 0", ":2")
	conn.Expect("WAITAOF 1 2 0", "*[:1 :2]")
	followers[1].Kill()
	conn.Expect("SET k 2", "+OK")
	conn.Expect("WAIT 2 100", ":1")
	conn.Expect("WAITAOF 1 2 100", "*[:1 :1]")
}
