package scripts

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/supervise"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func TestEndlessReadsHoldUpNobodyAndDieThroughAnyNode(t *testing.T) {
	const source = `redis.call('GET', 'n') while true do end`
	c := start(t, 3, "--busy-reply-threshold", "1")
	leader, followers := e2e.Roles(t, c)
	e2e.Do(t, leader, "FUNCTION LOAD", "#!lua name=l\n"+
		"redis.register_function{function_name = 'spin', flags = {'no-writes'}, callback = function() "+source+" end}")
	for _, read := range []struct {
		commands [][]string
		kill     string
	}{
		{[][]string{{"FCALL", "spin", "0"}}, "FUNCTION KILL"},
		{[][]string{{"EVAL_RO", source, "0"}, {"INCR", "n"}}, "SCRIPT KILL"},
		{[][]string{eval("#!lua flags=no-writes\n" + source)}, "SCRIPT KILL"},
	} {
		conn, local := send(t, leader, read.commands...), e2e.Dial(t, leader)
		wrongKill := map[string]string{"FUNCTION KILL": "SCRIPT KILL", "SCRIPT KILL": "FUNCTION KILL"}[read.kill]
		e2e.Await(t, "the script runs", func() bool { return strings.HasPrefix(local.Call(wrongKill).String(), "-BUSY") })
		for _, n := range c.Nodes() {
			e2e.Dial(t, n).Run("INCR n; GET n; PING")
		}
		e2e.Dial(t, followers[0]).Expect(read.kill, "+OK")
		expectNext(conn, "killed by user")
	}
}

func TestLongReadsTakeTurns(t *testing.T) {
	n := start(t, 1).Nodes()[0]
	conn := e2e.Dial(t, n)
	name := conn.Must("SCRIPT LOAD", "while true do end").Text
	var readers []e2e.Client
	for range supervise.MaxReads + 1 {
		readers = append(readers, send(t, n, []string{"EVALSHA_RO", name, "0"}))
	}
	kills := 0
	e2e.Await(t, "all are killed", func() bool {
		conn.Must("INCR n")
		if conn.Call("SCRIPT KILL").Err() == nil {
			kills++
		}
		return strings.HasSuffix(e2e.Info(t, n, "commandstats")["cmdstat_evalsha_ro"], "failed_calls=5")
	})
	if kills < 2 {
		t.Errorf("one kill stopped all %d", len(readers))
	}
}

// Matching takes KEYS seconds here, in which another client must get its writes through.
func TestKeysHoldsUpNoWrites(t *testing.T) {
	c := start(t, 3)
	leader, _ := e2e.Roles(t, c)
	writer := e2e.Dial(t, leader)
	writer.Must("EVAL", `for i = 1, 200 do redis.call('SET', ('a'):rep(2000) .. i, 'v') end`, "0")
	keys := []string{"KEYS", "*" + strings.Repeat("a", 1000) + "b"}
	for _, commands := range [][][]string{{keys}, {{"DEL", "x"}, keys}} {
		writer.Must("CONFIG RESETSTAT")
		reader, writes := send(t, leader, commands...), 0
		for ; e2e.Info(t, leader, "commandstats")["cmdstat_keys"] == ""; writes++ {
			writer.Must("INCR n")
		}
		if writes < 5 {
			t.Errorf("only %d writes got through during %.4s", writes, commands)
		}
		for range commands[1:] {
			reader.ExpectNext(":0")
		}
		reader.ExpectNext("*[]")
	}
}
