package server

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/admin"
	"github.com/holdfast-kv/holdfast/resp/server/internal/dispatch"
)

// expectRounds checks how many requests have needed a quorum since the last check.
func (f *fixture) expectRounds(writes, reads int64) {
	f.t.Helper()
	if gotWrites, gotReads := f.writes.Swap(0), f.reads.Swap(0); gotWrites != writes || gotReads != reads {
		f.t.Fatalf("%d writes and %d reads, want %d and %d", gotWrites, gotReads, writes, reads)
	}
}

func TestEveryLocalCommandHasAHandler(t *testing.T) {
	f := start(t)
	for spec := range fsm.Commands().Callable() {
		if spec.Is(command.Local) && !f.server.dispatcher.HasHandler(spec) && len(spec.Subcommands) == 0 {
			t.Errorf("%s has no handler", spec.Name)
		}
	}
	for name := range f.server.handlers(Options{Machine: f.machine, Backend: f.logBackend}, admin.Proposer{}) {
		if spec := fsm.Commands().Named(name); spec == nil || !spec.Is(command.Local) {
			t.Errorf("%s is not declared as Local", name)
		}
	}
}

func TestAPipelineIsOneRequestAndKeepsItsOrder(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("PING; GET a; SET a 1; nonsense; ECHO x; INCR a; GET; SELECT 1; GET a; SELECT 0; PING",
		"+PONG", "$nil", "+OK", "-ERR unknown command 'nonsense'…", `"x"`, ":2", "-ERR wrong number of arguments…", "+OK", "$nil", "+OK", "+PONG")
	f.expectRounds(1, 0)
	c.expect("GET a; PING; EXISTS a", `"2"`, "+PONG", ":1")
	f.expectRounds(0, 1)
	c.expect("SET a 3; CLIENT SETNAME n; GET a", "+OK", "+OK", `"3"`)
	f.expectRounds(1, 1)
}

func TestALongPipelineIsSplit(t *testing.T) {
	f := start(t)
	c := f.connect()
	const count = 3*dispatch.MaxBatchCalls + 1
	c.write(strings.Repeat("INCR n\r\n", count))
	for i := range count {
		c.receive(fmt.Sprint(":", i+1))
	}
	if requests := f.writes.Load(); requests < 4 {
		t.Errorf("%d commands took only %d requests", count, requests)
	}
}

func TestWithoutAQuorum(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SET a 1", "+OK")
	f.down.Store(true)
	const down = "-CLUSTERDOWN…"
	c.expect("SET a 2; PING; GET a", down, "+PONG", down)
	c.expect("GET a", down)
	c.expect("MULTI; SET a 2; DISCARD; PING; TIME", "+OK", "+QUEUED", "+OK", "+PONG", "*[…")
	c.expect("MULTI; SET a 2; GET a; EXEC; EXEC", "+OK", "+QUEUED", "+QUEUED", down, "-ERR EXEC without MULTI")
	c.expect("READONLY; GET a", "+OK", `"1"`)
	c.expect("READWRITE; GET a", "+OK", down)

	c.expect("SET a 2; SELECT 1; SET a 2", down, "+OK", down)
	f.down.Store(false)
	c.expect("GET a", "$nil")
}

func TestLoading(t *testing.T) {
	f := start(t)
	c := f.connect()
	f.loading.Store(true)
	const loading = "-LOADING…"
	c.expect("GET a; PING; WATCH a; SELECT 0; CLIENT SETNAME n", loading, loading, loading, "+OK", "+OK")
	c.expectText("INFO persistence", "loading:1")
	f.expectRounds(0, 0)
}

func TestAClientMayWriteEverythingBeforeItReads(t *testing.T) {
	f := start(t)
	c := f.connect()
	payload := strings.Repeat("x", 64<<10)
	const count = 400 // far more, each way, than the sockets' buffers hold
	c.write(strings.Repeat(string(resp.AppendCommand(nil, "ECHO", payload)), count) + "SET a 1\r\n")
	for range count {
		if c.next().Text != payload {
			t.Fatal("a reply was damaged")
		}
	}
	c.receive("+OK")
}

func TestAReadThatStartsOverInTheLogCountsOnce(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("SET a 1 PX 1", "+OK")
	f.eventually("the key is due", func() bool {
		due, _ := f.machine.NextDeadline()
		return time.Now().UnixMilli() > due
	})
	c.expect("STRLEN b; GET a", ":0", "$nil")
	f.expectRounds(2, 1)
	c.expectText("INFO commandstats", "cmdstat_strlen:calls=1,", "cmdstat_get:calls=1,")
}

func TestClientReply(t *testing.T) {
	c := start(t).connect()
	c.expect("CLIENT REPLY OFF; INCR n; PING; nonsense; MULTI; INCR n; CLIENT ID; EXEC; CLIENT REPLY ON; GET n", "+OK", `"2"`)
	c.expect("INCR n; CLIENT REPLY SKIP; INCR n; PING; INCR n", ":3", "+PONG", ":5")
}

func TestReadsAllocateNothing(t *testing.T) {
	c := startAlone(t).connect()
	c.expect("SET key value", "+OK")
	const depth = 16
	request := []byte(strings.Repeat(string(resp.AppendCommand(nil, "GET", "key"))+"*1\r\n$4\r\nPING\r\n", depth))
	reply := make([]byte, depth*len("$5\r\nvalue\r\n+PONG\r\n"))
	allocations := testing.AllocsPerRun(200, func() {
		_, _ = c.Write(request)
		if _, err := io.ReadFull(c.Conn, reply); err != nil {
			t.Fatal(err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations per round", allocations)
	}
}
