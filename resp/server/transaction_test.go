package server

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/resp"
)

func TestTransactionsTakeTheCheapestRoute(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("MULTI; SET a 1; INCR a", "+OK", "+QUEUED", "+QUEUED")
	f.expectRounds(0, 0)
	c.expect("EXEC", "*[+OK :2]")
	f.expectRounds(1, 0)
	c.expect("MULTI; GET a; EXEC; MULTI; PING; EXEC", "+OK", "+QUEUED", `*["2"]`, "+OK", "+QUEUED", "*[+PONG]")
	f.expectRounds(0, 1)
	c.expect("MULTI; EXEC; UNWATCH", "+OK", "*[]", "+OK")
	f.expectRounds(0, 0)
}

func TestLocalCommandsWithinATransaction(t *testing.T) {
	c := start(t).connect()
	c.expect("INCR n; MULTI; CLIENT SETNAME x; INCR n; CLIENT GETNAME; MONITOR; CLIENT REPLY OFF; WAIT 1 0; EXEC; CLIENT GETNAME",
		":1", "+OK", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED", "+QUEUED",
		`*[+OK :2 "x" -ERR MONITOR isn't allowed for DENY BLOCKING client -ERR CLIENT REPLY is not allowed inside a transaction :0]`, `"x"`)
	c.expect("WATCH n; INCR n; MULTI; CLIENT SETNAME y; EXEC; CLIENT GETNAME", "+OK", ":3", "+OK", "+QUEUED", "*nil", `"x"`)
}

func TestLocalCommandsRunEvenIfTheTransactionsReplyIsTooLarge(t *testing.T) {
	f := start(t, "--client-output-buffer-limit", "normal 100000 0 0")
	c := f.connect()
	c.expect("SETRANGE a 99999 x; MULTI; CONFIG SET maxclients 77; GET a; CONFIG SET timeout 88", ":100000", "+OK", "+QUEUED", "+QUEUED", "+QUEUED")
	c.send("EXEC")
	c.expectClosed()
	f.eventually("both settings have changed", func() bool {
		return f.server.config.Current().MaxClients == 77 && f.server.config.Current().Timeout.Seconds() == 88
	})
}

func TestWatchSeesOtherNodesWrites(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("WATCH a", "+OK")
	<-f.elsewhere("SET", "a", "1")
	c.expect("MULTI; GET a; EXEC", "+OK", "+QUEUED", "*nil")
	c.expect("MULTI; GET a; EXEC", "+OK", "+QUEUED", `*["1"]`)
}

func TestEndedWatchesNeverFailALaterTransaction(t *testing.T) {
	f := start(t)
	c := f.connect()
	for ending, replies := range map[string][]string{
		"UNWATCH":               {"+OK"},
		"MULTI; DISCARD":        {"+OK", "+OK"},
		"RESET":                 {"+RESET"},
		"MULTI; nonsense; EXEC": {"+OK", "-ERR…", "-EXECABORT…"},
		"MULTI; EXEC":           {"+OK", "-CLUSTERDOWN…"},
	} {
		for _, next := range []string{"PING", "WATCH b"} {
			c.expect("WATCH a", "+OK")
			f.down.Store(true)
			c.expect(ending, replies...)
			f.down.Store(false)
			c.expect("SET a 1; "+next+"; MULTI; SET c 1; EXEC", "+OK", "+…", "+OK", "+QUEUED", "*[+OK]")
		}
	}
}

func TestAFailedWatchKeepsTheEarlierOnes(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("WATCH a", "+OK")
	f.down.Store(true)
	c.expect("WATCH b", "-CLUSTERDOWN…")
	f.down.Store(false)
	c.expect("SET a 1; MULTI; EXEC", "+OK", "+OK", "*nil")
}

func TestADepartedClientIsForgottenOnceThereIsAQuorum(t *testing.T) {
	f := start(t)
	watcher, subscriber := f.connect(), f.connect()
	watcher.expect("WATCH a", "+OK")
	subscriber.expect("SUBSCRIBE c", `*["subscribe" "c" :1]`)
	f.down.Store(true)
	watcher.Close()
	subscriber.Close()
	f.eventually("both have been tried twice", func() bool { return f.writes.Load() >= 2+2*2 })
	f.down.Store(false)
	f.eventually("the machine has forgotten them", func() bool {
		stats := f.machine.Stats()
		return stats.Watchers+stats.Subscribers == 0
	})
}

func TestATransactionIsBounded(t *testing.T) {
	c := start(t, "--client-query-buffer-limit", "1mb").connect()
	fill := func(size int) string {
		overhead := len(resp.AppendCommand(nil, "MULTI")) + len("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1000000\r\n\r\n")
		return "MULTI\r\n" + string(resp.AppendCommand(nil, "SET", "a", strings.Repeat("x", size-overhead))) + "EXEC\r\n"
	}
	c.write(fill(1<<20) + fill(1<<20+1))
	c.receive("+OK", "+QUEUED", "*[+OK]", "+OK", "-ERR the transaction is over…", "-EXECABORT…")
}
