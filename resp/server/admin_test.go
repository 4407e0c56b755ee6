package server

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/resp/server/internal/admin"
)

func TestOnlyReplicatedSettingsGoThroughTheLog(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("CONFIG SET timeout 500; CONFIG GET timeout", "+OK", `*["timeout" "500"]`)
	f.expectRounds(0, 0)
	c.expect("CONFIG SET notify-keyspace-events KA; CONFIG GET notify*", "+OK", `*["notify-keyspace-events" "AK"]`)
	f.expectRounds(1, 0)

	<-f.elsewhere(fsm.SetSettings, "proto-max-bulk-len", "2000000")
	c.expect("CONFIG GET proto-max-bulk-len", `*["proto-max-bulk-len" "2000000"]`)

	f.down.Store(true)
	c.expect("CONFIG SET timeout 9 proto-max-bulk-len 3mb; CONFIG GET timeout", "-CLUSTERDOWN…", `*["timeout" "500"]`)
	c.expect(fsm.SetSettings+" proto-max-bulk-len 1", "-ERR unknown command…")
}

func TestSelectFollowsTheNumberOfDatabases(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SET k low; SELECT 16", "+OK", "-ERR DB index is out of range")
	f.missed.Store(&[]string{fsm.SetSettings, "databases", "32"})
	c.expect("GET k; SELECT 31; SET k high; SELECT 32", `"low"`, "+OK", "+OK", "-ERR DB index is out of range")
	c.expect("CONFIG SET databases 1; SELECT 0; SELECT 1; SELECT 31; GET k", "+OK", "+OK", "-ERR DB index is out of range", "+OK", `"high"`)
	c.expectText("INFO keyspace", "db31:keys=1")
	c.expect(fmt.Sprint("CONFIG SET databases ", fsm.MaxDatabases, "; CONFIG SET databases ", fsm.MaxDatabases+1), "+OK", "-ERR…")
}

func TestInfoAndStats(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SET a x EX 1000; INCR a; GET; GET a; GET b", "+OK", "-ERR…", "-ERR…", `"x"`, "$nil")
	c.expectText("INFO", "# Server\r\nredis_version:7.4.0\r\nholdfast_version:test", "role:master", "maxmemory_policy:noeviction",
		"connected_clients:1", "total_commands_processed:4", "keyspace_hits:1", "errorstat_ERR:count=2", "db0:keys=1,expires=1,")
	c.expectText("INFO memory", "total_system_memory:", "used_memory_dataset:", "lazyfreed_objects:")
	c.expectText("INFO all", "cmdstat_get:calls=2,", "rejected_calls=1,failed_calls=0", "rejected_calls=0,failed_calls=1", "latency_percentiles_usec_set:p50=")
	c.expect("INFO nothing; INFO cluster modules", `""`, `"# Modules\r\n\r\n# Cluster\r\ncluster_enabled:0\r\n"`)
	c.expect("LATENCY HISTOGRAM get", `*["get" *["calls" :2 "histogram_usec" *[…`)

	c.expect("CONFIG RESETSTAT; GET a", "+OK", `"x"`)
	stats := f.server.Stats()
	if got := stats.Commands[len(stats.Commands)-1]; got.Name != "get" || got.Calls != 1 || got.Latency.Count != 1 || len(stats.Errors) > 0 {
		t.Errorf("after a reset and one GET: %+v", stats)
	}
}

func TestLatencySettings(t *testing.T) {
	c := start(t, "--latency-tracking", "no").connect()
	c.expect("GET a; CONFIG SET latency-tracking yes latency-tracking-info-percentiles 12.5; LATENCY HISTOGRAM get", "$nil", "+OK", "*[]")
	c.expect("GET a; CONFIG SET latency-tracking-info-percentiles 101; CONFIG SET latency-tracking-info-percentiles nan", "$nil", "-ERR…", "-ERR…")
	c.expectText("INFO latencystats", "latency_percentiles_usec_get:p12.5=")
}

func TestLatencyEvents(t *testing.T) {
	f := start(t, "--enable-debug-command", "yes")
	c := f.connect()
	c.expect("DEBUG SLEEP 0.02; LATENCY LATEST; CONFIG SET latency-monitor-threshold 20; DEBUG SLEEP 0.02", "+OK", "*[]", "+OK", "+OK")
	f.afterRead.Store(new(func() { time.Sleep(20 * time.Millisecond) }))
	c.expect("GET a", "$nil")
	c.expectText("LATENCY LATEST", `*["command" :`, `*["request" :`)
	c.expect("CONFIG SET latency-monitor-threshold 0; LATENCY HISTORY command", "+OK", "*[*[:…")
	c.expectText("LATENCY GRAPH request", "request - high ", " ms ####")
	c.expectText("LATENCY DOCTOR", "SLOWLOG", "consensus")
	c.expect("LATENCY RESET request x; LATENCY HISTORY request; LATENCY RESET; LATENCY LATEST", ":1", "*[]", ":…", "*[]")
}

func TestSlowlogHoldsNoPasswordAndLittleOfALargeCommand(t *testing.T) {
	c := start(t, "--slowlog-log-slower-than", "0", "--slowlog-max-len", "3").connect()
	c.expect("PING; CONFIG SET timeout 0 requirepass secret; AUTH secret; DEL "+strings.Repeat("k", 129)+strings.Repeat(" k", 31),
		"+PONG", "+OK", "+OK", ":0")
	var got []string
	for _, entry := range c.ask("SLOWLOG GET -1").Items {
		got = append(got, entry.Items[3].String())
	}
	want := []string{
		`*["DEL" "` + strings.Repeat("k", 128) + `... (1 more bytes)"` + strings.Repeat(` "k"`, 29) + ` "... (2 more arguments)"]`,
		`*["AUTH" "(redacted)"]`,
		`*["CONFIG" "SET" "timeout" "0" "requirepass" "(redacted)"]`,
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestClientListAndKill(t *testing.T) {
	f := start(t)
	admin, subscriber := f.connect(), f.connect()
	subscriber.expect("CLIENT SETNAME sub; CLIENT SETINFO lib-name lib; SELECT 2; SUBSCRIBE a b", "+OK", "+OK", "+OK", "*[…", "*[…")
	admin.expectText("CLIENT LIST TYPE pubsub", "addr="+subscriber.LocalAddr().String(), "name=sub ", "flags=P db=2 sub=2 ", "cmd=subscribe ", "lib-name=lib ")
	admin.expect("CLIENT SETNAME "+strings.Repeat("n", session.MaxLabelBytes)+"; CLIENT SETNAME "+strings.Repeat("n", session.MaxLabelBytes+1), "+OK", "-ERR…")
	admin.expect("CLIENT KILL MAXAGE 0; CLIENT KILL MAXAGE x; CLIENT KILL MAXAGE 3600", "-ERR maxage should…", "-ERR maxage is not…", ":0")
	admin.expect("WATCH a b", "+OK")
	admin.expectText("CLIENT INFO", " watch=2 ")
	admin.expectText("INFO clients", "watching_clients:1")
	admin.expect("CLIENT KILL TYPE normal; CLIENT KILL TYPE pubsub USER default; CLIENT LIST TYPE pubsub", ":0", ":1", `""`)
	subscriber.expectClosed()
	admin.expect("CLIENT KILL "+admin.LocalAddr().String()+"; PING", "+OK")
	admin.expectClosed()
}

func TestClientKillByAge(t *testing.T) {
	f := start(t)
	old, admin := f.connect(), f.connect()
	old.expect("PING", "+PONG")
	for admin.ask("CLIENT KILL MAXAGE 1").Text == "0" {
		time.Sleep(50 * time.Millisecond)
	}
	old.expectClosed()
}

func TestTheLevelDecidesTheVersionOfRedis(t *testing.T) {
	c := start(t).connect()
	c.expectText("INFO server", "redis_version:7.2.0")
	c.expect("SET k v", "+OK") // the first entry raises the level
	c.expectText("INFO server", "redis_version:7.4.0")
	c.expectText("HELLO 2", `"version" "7.4.0"`)
}

func TestInfoCountsFieldsThatExpire(t *testing.T) {
	c := start(t, "--enable-debug-command", "yes").connect()
	c.expect("HSET h a 1 b 2 c 3", ":3")
	c.expect("DEBUG SET-ACTIVE-EXPIRE 0; HPEXPIRE h 1 FIELDS 1 a; HEXPIRE h 100 FIELDS 1 b", "+OK", "*[:1]", "*[:1]")
	for len(c.ask("HKEYS h").Items) == 3 {
		time.Sleep(time.Millisecond)
	}
	c.expect("HLEN h; DEBUG SET-ACTIVE-EXPIRE 1; HLEN h", ":3", "+OK", ":2")
	c.expectText("INFO", "expired_subkeys:1\r\n", "db0:keys=1,expires=0,avg_ttl=0,subexpiry=1\r\n")
}

func TestCommandDescribesTheWholeTable(t *testing.T) {
	c := start(t).connect()
	c.expect("SET k v", "+OK") // the first entry raises the level
	count := len(fsm.Commands().Public())
	c.expect("COMMAND COUNT", fmt.Sprint(":", count))
	for _, protocol := range []string{"2", "3"} {
		c.ask("HELLO " + protocol)
		if info, docs := c.ask("COMMAND"), c.ask("COMMAND DOCS"); len(info.Items) != count || len(docs.Items) != 2*count {
			t.Errorf("RESP%s: %d entries and %d docs for %d commands", protocol, len(info.Items), len(docs.Items)/2, count)
		}
	}
	c.expectText("CLIENT HELP", "+SETNAME connection-name")
	c.expect("COMMAND INFO"+strings.Repeat(" x", admin.MaxCommandNames)+"; COMMAND INFO"+strings.Repeat(" x", admin.MaxCommandNames+1), "*[_nil…", "-ERR…")
}

func TestShutdownCommand(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SHUTDOWN ABORT; SHUTDOWN SAVE NOSAVE; SET a 1; SHUTDOWN NOSAVE; PING", "-ERR No shutdown in progress.", "-ERR syntax error", "+OK")
	c.expectClosed()
	if n := f.shutdowns.Load(); n != 1 {
		t.Errorf("asked to shut down %d times", n)
	}
}

func TestWhatIsLeftOutSaysSo(t *testing.T) {
	c := start(t).connect()
	for _, command := range []string{
		"MODULE LOAD x", "MIGRATE h 1 k 0 1", "REPLICAOF h 1", "SLAVEOF h 1", "FAILOVER", "PFSELFTEST", "PFDEBUG GETREG k",
	} {
		c.expectText(command, "-ERR", "not supported")
	}
	for _, command := range []string{"CLUSTER INFO", "ASKING", "RESTORE-ASKING k 0 v"} {
		c.expectText(command, "-ERR", "cluster support disabled")
	}
	c.expect("MODULE LIST; MODULE HELP; DEBUG HELP", "*[]", "*[+MODULE <subcommand>…", "-ERR DEBUG command not allowed…")
	c.expectText("LOLWUT", "Redis ver. 7.2.0")
	c.expectText("MEMORY STATS", `"keys.count" :0`)
	c.expectText("MEMORY MALLOC-STATS", "/memory/classes/total:bytes")
}
