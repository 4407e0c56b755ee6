package server

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"testing"
)

func TestMaxMemory(t *testing.T) {
	c := start(t).connect()
	c.expect("SET a 1; CONFIG SET maxmemory 16; SET b 1; GET a", "+OK", "+OK", "-OOM…", `"1"`)
	c.expect("MULTI; SET b 1; EXEC", "+OK", "-OOM…", "-EXECABORT…")
	c.expect("DEL a; MULTI; SET b 1; EXEC", ":1", "+OK", "+QUEUED", "*[+OK]")
	c.expect("SET c 1; CONFIG SET maxmemory 100gb; SET c 1", "-OOM…", "+OK", "+OK")
}

func startWithLittleMemory(t *testing.T) (*fixture, client) {
	f := start(t, "--maxmemory", "1000")
	c := f.connect()
	c.expect("DEL none", ":0") // the first entry raises the level
	return f, c
}

func TestRefusedWritesStayOutOfTheLog(t *testing.T) {
	f, c := startWithLittleMemory(t)
	c.expect("SETRANGE big 5000 x", ":5001")
	logged := f.writes.Load()
	c.expect("SET a 1; INCR b; LPUSH c x", "-OOM…", "-OOM…", "-OOM…")
	c.expectText("INFO commandstats", "cmdstat_incr:calls=0,usec=0,usec_per_call=0.00,rejected_calls=1")

	c.expect("CONFIG SET maxmemory 0", "+OK")
	<-f.elsewhere("holdfast.ceiling", "1000")
	c.expect("SET a 1", "-OOM command not allowed: it would take the cluster past its memory ceiling…")
	if more := f.writes.Load() - logged; more != 0 {
		t.Errorf("%d refused requests went into the log", more)
	}
}

func TestRoomThatAnotherNodeFreedIsUsableAtOnce(t *testing.T) {
	f, c := startWithLittleMemory(t)
	for commands, replies := range map[string][]string{"SET a 1": {"+OK"}, "MULTI; SET a 1; EXEC": {"+OK", "+QUEUED", "*[+OK]"}} {
		c.expect("SETRANGE big 5000 x", ":5001")
		f.missed.Store(&[]string{"DEL", "big"})
		c.expect(commands, replies...)
	}
}

func TestBlockedMoveIsRefusedOverMaxMemory(t *testing.T) {
	f, c := startWithLittleMemory(t)
	blocked := f.block("BLMOVE from to LEFT LEFT 0")
	c.expect(fmt.Sprintf("RPUSH from %02000d", 0), ":1")
	blocked.receive("-OOM…")
}

func TestMaxMemoryFollowsTheHeapAtTheFirstLevel(t *testing.T) {
	f := startAlone(t)
	f.atFirstLevel.Store(true)
	c := f.connect()
	c.expect("MEMORY PURGE", "+OK")
	const headroom = 16 << 20
	c.expect(fmt.Sprint("CONFIG SET maxmemory ", f.server.heap.Measure().Live+headroom), "+OK")
	c.expect(fmt.Sprint("SETRANGE big ", 3*headroom, " x"), ":…")
	f.eventually("writes are refused", func() bool { return c.ask("SET a 1").Err() != nil })
	c.expect("MULTI; SET b 1; EXEC", "+OK", "-OOM…", "-EXECABORT…")
	c.expect("FLUSHALL", "+OK")
	f.eventually("writes are taken", func() bool { return c.ask("SET a 1").Err() == nil })
}

func TestGarbageIsCollectedOnceHalfTheDataHasGone(t *testing.T) {
	const size = 64 << 20
	f := startAlone(t)
	c := f.connect()
	c.expect(fmt.Sprint("SETRANGE big ", size, " x"), ":…")
	runtime.GC()
	full := f.server.heap.Measure().Live
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	c.expect("UNLINK big; SET a 1", ":1", "+OK")
	f.eventually("the heap has shrunk", func() bool { return f.server.heap.Measure().Allocated < full-size/2 })
}
