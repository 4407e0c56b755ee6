package scripts

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestBusyAndKillThroughAnyNode(t *testing.T) {
	c := start(t, 3)
	nodes := c.Nodes()
	e2e.Do(t, nodes[0], "CONFIG SET lua-time-limit 50")
	e2e.Do(t, nodes[0], "FUNCTION LOAD", "#!lua name=l\nredis.register_function('spin', function() "+endless+" end)")
	for i, n := range nodes {
		run, right, wrong := eval(endless), "SCRIPT KILL", "FUNCTION KILL"
		if i == 1 {
			run, right, wrong = []string{"FCALL", "spin", "0"}, wrong, right
		}
		conn, killer := send(t, n, run, []string{"INCR", "after"}), e2e.Dial(t, nodes[(i+1)%3])
		awaitBusy(t, nodes...)
		killer.ExpectPrefix("SET left v", "-BUSY")
		killer.Expect("GET left", "$nil")
		killer.ExpectPrefix(wrong, "-BUSY")
		if shown := strings.Contains(killer.Must("FUNCTION STATS").String(), `"command" *["FCALL" "spin" "0"]`); shown != (i == 1) {
			t.Errorf("FUNCTION STATS shows the function: %v", shown)
		}
		killer.Expect(right, "+OK")
		killer.Expect("PING", "+PONG")
		killer.ExpectPrefix(right, "-NOTBUSY")
		expectNext(conn, "killed by user")
		expectNext(conn, ":")
	}
	expectNothingLeft(t, nodes...)
}

func TestWritesThatWaitAreRefusedAtTheThreshold(t *testing.T) {
	c := start(t, 3, "--busy-reply-threshold", "1000", "--election-timeout", "2s")
	leader, followers := e2e.Roles(t, c)
	e2e.Do(t, leader, "FUNCTION LOAD", "#!lua name=l\nredis.register_function('spin', function() "+endless+" end)")
	conn, watcher := send(t, followers[0], []string{"FCALL", "spin", "0"}), e2e.Dial(t, leader)
	e2e.Await(t, "the function runs", func() bool { return strings.Contains(watcher.Must("FUNCTION STATS").String(), "spin") })
	var waiting []e2e.Client
	for _, n := range c.Nodes() {
		waiting = append(waiting, send(t, n, []string{"INCR", "left"}), send(t, n, []string{"INCR", "left"}))
	}
	for _, w := range waiting {
		expectNext(w, "-BUSY")
	}
	kill(t, followers[1], "FUNCTION KILL")
	expectNext(conn, "killed by user")
	for _, w := range waiting {
		e2e.Check(t, w.Send([]string{"SET", "after", "v"}))
		w.ExpectNext("+OK")
	}
	expectNothingLeft(t, c.Nodes()...)
}

func TestLimitsLeaveNothing(t *testing.T) {
	c := start(t, 3, "--request-timeout", "2s", "--election-timeout", "1s", "--busy-reply-threshold", "0")
	_, followers := e2e.Roles(t, c)
	conn := e2e.Dial(t, followers[0])
	conn.Must("SET", strings.Repeat("a", 2000), "v")
	for _, limit := range []struct{ setting, value, source string }{
		{"script-time-limit", "3000", `redis.call('INCR', 'left') while true do redis.call('KEYS', '*' .. ('a'):rep(1000) .. 'b') end`},
		{"script-max-steps", "5000000", endless},
		{"script-max-memory", "8mb", `redis.call('INCR', 'left') local t = {} for i = 1, 1e9 do t[i] = {i} end`},
	} {
		conn.Must("CONFIG SET", limit.setting, limit.value)
		e2e.Check(t, conn.Send(eval(limit.source)))
		e2e.Await(t, "the script has ended", func() bool { // a write outlasts request-timeout behind it
			e2e.Do(t, followers[1], "INCR others")
			return e2e.Info(t, followers[0], "errorstats")["errorstat_ERR"] != ""
		})
		expectNext(conn, "("+limit.setting+")")
		conn.Run("CONFIG RESETSTAT; CONFIG SET " + limit.setting + " 0")
	}
	expectNothingLeft(t, c.Nodes()...)
}

func TestScriptAppliesOnceThroughAFailover(t *testing.T) {
	c := start(t, 3, "--election-timeout", "1s", "--busy-reply-threshold", "50")
	leader, followers := e2e.Roles(t, c)
	// It ends only on another leader than the first.
	conn := send(t, followers[0], eval(`local n = redis.call('INCR', 'n')
		while redis.call('INFO', 'server'):find(ARGV[1], 1, true) do end
		return n`, e2e.Info(t, leader, "server")["run_id"]))
	awaitBusy(t, followers...)
	leader.Kill()
	conn.ExpectNext(":1")
	e2e.Check(t, leader.Start(), leader.WaitReady(testbed.Context(t)))
	e2e.Dial(t, leader).Expect("GET n", `"1"`)
	conn.Must("RAFT VERIFY")
}

func TestScriptThatLosesItsLeadersIsGivenUp(t *testing.T) {
	c := start(t, 3, "--busy-reply-threshold", "50", "--election-timeout", "1s")
	leader, followers := e2e.Roles(t, c)
	origin := followers[0]
	conn := send(t, origin, eval(endless))
	for _, next := range []*testbed.Node{followers[1], leader, followers[1]} {
		awaitBusy(t, c.Nodes()...)
		e2e.MakeLeader(t, next)
	}
	expectNext(conn, "the leader changed 3 times")
	expectNothingLeft(t, c.Nodes()...)
}

func TestScriptDiesWithItsNode(t *testing.T) {
	c := start(t, 1, "--busy-reply-threshold", "50")
	n, ctx := c.Nodes()[0], testbed.Context(t)
	for _, stop := range []func(){n.Kill, func() { e2e.Check(t, n.Stop(ctx)) }} {
		send(t, n, eval(endless))
		send(t, n, []string{"EVAL_RO", "while true do end", "0"})
		awaitBusy(t, n)
		stop()
		e2e.Check(t, n.Start(), n.WaitReady(ctx))
		expectNothingLeft(t, n)
	}
}

func TestOnlyALongScriptMakesOthersBusy(t *testing.T) {
	c := start(t, 1, "--busy-reply-threshold", "1")
	n := c.Nodes()[0]
	other := e2e.Dial(t, n)
	other.Must("MSET a", strings.Repeat("a", 5000), "b", strings.Repeat("ab", 2500))
	commands := [][]string{{"LCS", "a", "b", "LEN"}, {"EVAL_RO", "for i = 1, 2e7 do end", "0"}}
	for range 300 {
		commands = append(commands, eval("for i = 1, 1e5 do end"))
	}
	send(t, n, append(commands, []string{"SET", "done", "v"})...)
	e2e.Await(t, "the pipeline has run", func() bool {
		other.Run("PING; INCR n")
		return other.Must("EXISTS done").String() == ":1"
	})
}
