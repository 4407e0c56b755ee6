package test

import (
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func TestScriptCacheSurvivesFailoverAndRestarts(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	leader, followers := roles(t, c)
	run := "EVALSHA " + dial(t, leader.Endpoint).do("SCRIPT LOAD", "return redis.call('INCR', 'n')").Text + " 0"
	leader.Kill()
	dial(t, followers[0].Endpoint).expect(run, ":1")
	rewrite(t, followers[0])
	c.Kill()
	check(t, c.Start(testbed.Context(t)))
	for i, n := range c.Nodes() {
		dial(t, n.Endpoint).expect(run, ":"+strconv.Itoa(i+2))
	}
}

func TestEndlessScriptIsOneErrorAndTheClusterGoesOn(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	conn := dial(t, c.Nodes()[0].Endpoint)
	if reply := conn.do("EVAL", "redis.call('INCR', 'n') while true do end", "0"); reply.Err() == nil {
		t.Fatalf("got %s", reply)
	}
	conn.expect("INCR n", ":2")
	verify(t, c)
}

func TestWaitCountsTheNodesThatHoldTheWrite(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	_, followers := roles(t, c)
	conn := dial(t, followers[0].Endpoint)
	conn.expect("SET k 1", "+OK")
	conn.expect("WAIT 2 0", ":2")
	conn.expect("WAITAOF 1 2 0", "*[:1 :2]")
	followers[1].Kill()
	conn.expect("SET k 2", "+OK")
	conn.expect("WAIT 2 100", ":1")
	conn.expect("WAITAOF 1 2 100", "*[:1 :1]")
}
