package test

import (
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestScriptCacheSurvivesFailoverAndRestarts(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, c)
	run := "EVALSHA " + e2e.Dial(t, leader).Call("SCRIPT LOAD", "return redis.call('INCR', 'n')").Text + " 0"
	leader.Kill()
	e2e.Dial(t, followers[0]).Expect(run, ":1")
	e2e.Rewrite(t, followers[0])
	c.Kill()
	e2e.Check(t, c.Start(testbed.Context(t)))
	for i, n := range c.Nodes() {
		e2e.Dial(t, n).Expect(run, ":"+strconv.Itoa(i+2))
	}
}
