package test

import (
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func (c client) receive(want string) {
	c.t.Helper()
	got, err := c.Receive()
	if err != nil || got.String() != want {
		c.t.Fatalf("on %s: got %s, %v; want %s", c.RemoteAddr(), got, err, want)
	}
}

func block(t *testing.T, n *testbed.Node, command ...string) client {
	t.Helper()
	before, c := info(t, n, "clients").Int("blocked_clients"), dial(t, n.Endpoint)
	check(t, c.Send(command))
	check(t, n.WaitInfo(testbed.Context(t), "clients", func(i testbed.Info) bool { return i.Int("blocked_clients") > before }))
	return c
}

func TestAFollowersClientsKeepTheirStateThroughAFailover(t *testing.T) {
	t.Parallel()
	leader, followers := roles(t, start(t, 3))
	here := followers[0]
	block(t, leader, "BLPOP", "jobs", "0") // first in line, but its node dies
	worker := block(t, here, "BLPOP", "jobs", "0")
	spoiled, intact, subscriber, cacher := dial(t, here.Endpoint), dial(t, here.Endpoint), dial(t, here.Endpoint), dial(t, here.Endpoint)
	spoiled.expect("WATCH changed", "+OK")
	intact.expect("WATCH unchanged", "+OK")
	subscriber.expect("SUBSCRIBE news", `*["subscribe" "news" :1]`)
	cacher.do("HELLO 3")
	cacher.expect("CLIENT TRACKING ON", "+OK")
	cacher.expect("GET changed", "_nil")

	leader.Kill()
	there := dial(t, followers[1].Endpoint)
	there.expect("SET changed 1", "+OK")
	there.expect("RPUSH jobs first second", ":2")
	there.expect("PUBLISH news hello", ":1")
	there.expect("WAIT 2 100", ":1")

	worker.receive(`*["jobs" "first"]`)
	worker.expect("BLPOP jobs 0", `*["jobs" "second"]`)
	subscriber.receive(`*["message" "news" "hello"]`)
	cacher.receive(`>["invalidate" *["changed"]]`)
	for c, want := range map[client]string{spoiled: "*nil", intact: "*[:1]"} {
		c.expect("MULTI", "+OK")
		c.expect("INCR committed", "+QUEUED")
		c.expect("EXEC", want)
	}
}
