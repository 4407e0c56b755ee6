package server

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestWaitersAreServedInOrderAndBeforeThePusherHears(t *testing.T) {
	f := start(t)
	var waiters []client
	for range 4 {
		waiters = append(waiters, f.block("BLPOP other q 0"))
	}
	pusher := f.connect()
	f.expectRounds(4, 0)
	pusher.expect("RPUSH q a b", ":2")
	f.expectRounds(1+2, 0) // no retry for those who could get nothing
	pusher.expect("EXISTS q", ":0")
	pusher.expectText("INFO clients", "blocked_clients:2")
	f.elsewhere("RPUSH", "q", "c", "d")
	for i, waiter := range waiters {
		waiter.receive(fmt.Sprintf(`*["q" "%c"]`, 'a'+i))
	}
}

func TestAWaiterThatIsRobbedKeepsItsPlace(t *testing.T) {
	f := start(t)
	first, second, pusher := f.block("BLPOP q 0"), f.block("BLPOP q 0"), f.connect()
	f.gate.Lock()
	f.elsewhere("RPUSH", "q", "stolen")
	stolen := f.elsewhere("LPOP", "q")
	f.gate.Unlock()
	<-stolen
	pusher.expect("RPUSH q a b", ":2")
	first.receive(`*["q" "a"]`)
	second.receive(`*["q" "b"]`)
}

func TestAWaiterServedFromAnotherKeyPassesItsTurnOn(t *testing.T) {
	f := start(t)
	both, one := f.block("BLPOP a b 0"), f.block("BLPOP b 0")
	f.connect().expect("RPUSH b 2; RPUSH a 1", ":1", ":1")
	both.receive(`*["a" "1"]`)
	one.receive(`*["b" "2"]`)
}

func TestAPusherWaitsForAChainOfMoves(t *testing.T) {
	f := start(t)
	f.block("BLMOVE b c LEFT LEFT 0")
	f.block("BLMOVE a b LEFT LEFT 0")
	pusher := f.connect()
	pusher.expect("RPUSH a x", ":1")
	pusher.expect("LRANGE c 0 -1", `*["x"]`)
}

func TestAPipelineCannotJumpTheLine(t *testing.T) {
	f := start(t)
	first, pusher := f.block("BLPOP q 0"), f.connect()
	pusher.expect("RPUSH q a; BLPOP q 0.01", ":1", "*nil")
	first.receive(`*["q" "a"]`)
}

func TestCommandsBehindABlockedOneWait(t *testing.T) {
	f := start(t)
	c, other := f.block("INCR n; PING; BLPOP q 0; INCR n"), f.connect()
	c.receive(":1", "+PONG")
	c.send("ECHO later")
	other.expect("GET n; RPUSH q a", `"1"`, ":1")
	c.receive(`*["q" "a"]`, ":2", `"later"`)
}

func TestWaitersWantTheirOwnTypeAndDatabase(t *testing.T) {
	f := start(t)
	list, sorted, c := f.block("BLPOP k 0"), f.block("BZPOPMIN k 0"), f.connect()
	c.expect("SELECT 1; RPUSH k a; SELECT 0; ZADD k 1 m", "+OK", ":1", "+OK", ":1")
	sorted.receive(`*["k" "m" "1"]`)
	c.expect("SWAPDB 0 1", "+OK")
	list.receive(`*["k" "a"]`)
}

func TestAClientThatHasGoneOrTimedOutTakesNothing(t *testing.T) {
	f := start(t)
	c := f.connect()
	for range 50 {
		f.block("BLPOP q 0").Close()
		c.expect("RPUSH q a", ":1")
		c.expect("LPOP q", `"a"`)
		f.eventually("it has left", func() bool { return f.blockedClients() == 0 })
	}
	f.connect().expect("BLPOP q 0.01", "*nil")
	killed := f.block("CLIENT ID; BLPOP q 0")
	c.expect("CLIENT KILL ID "+killed.next().Text+"; RPUSH q a", ":1", ":1")
	c.expect("LLEN q", ":1")
}

func TestClientUnblock(t *testing.T) {
	f := start(t)
	c := f.connect()
	for option, want := range map[string]string{"": "*nil", "TIMEOUT": "*nil", "ERROR": "-UNBLOCKED…"} {
		blocked := f.block("CLIENT ID; BLPOP q 0")
		id := blocked.next().Text
		c.expect("CLIENT UNBLOCK "+id+" "+option+"; CLIENT UNBLOCK "+id, ":1", ":0")
		blocked.receive(want)
	}
}

// stallRetry pushes from another node, and stops the log before the retry that follows.
func (f *fixture) stallRetry(key string) {
	stalled := make(chan struct{})
	f.proposals <- proposal{"there", request("RPUSH", key, "a"), func(error) {
		f.gate.Lock()
		close(stalled)
	}}
	<-stalled
}

func TestARetryInTheLogOutranksATimeout(t *testing.T) {
	f := start(t)
	blocked := f.block("CLIENT ID; BLPOP q 0")
	f.stallRetry("q")
	f.connect().expect("CLIENT UNBLOCK "+blocked.next().Text, ":1")
	f.gate.Unlock()
	blocked.receive(`*["q" "a"]`)
}

func TestAFailedRetryIsReportedAndPassedOn(t *testing.T) {
	f := start(t)
	first, second := f.block("BLPOP q 0"), f.block("BLPOP q 0")
	f.stallRetry("q")
	f.failNext.Store(true)
	f.gate.Unlock()
	first.receive("-CLUSTERDOWN…")
	second.receive(`*["q" "a"]`)
}

// install replaces the state, as a snapshot does, with the present one and a further command.
func (f *fixture) install(command string) {
	f.t.Helper()
	view := f.machine.Freeze()
	err := f.machine.Restore(func(loader effect.Loader) error {
		defer loader.Reached(view.Position())
		if err := view.Walk(loader); err != nil {
			return err
		}
		args, _ := resp.SplitInline([]byte(command))
		return loader.Command(args)
	})
	if err != nil {
		f.t.Fatal(err)
	}
}

func TestASnapshotInstall(t *testing.T) {
	f := start(t)
	served, waiting, subscriber, cacher := f.block("BLPOP a 0"), f.block("BLPOP b 0"), f.connect(), f.connect()
	subscriber.expect("SUBSCRIBE c", "*[…")
	cacher.expect("HELLO 3; CLIENT TRACKING ON", "%[…", "+OK")
	f.install("RPUSH a 1")
	served.receive(`*["a" "1"]`)
	subscriber.expectClosed()
	cacher.receive(`>["invalidate" _nil]`)
	f.elsewhere("RPUSH", "b", "2")
	waiting.receive(`*["b" "2"]`)
}

func TestABlockedClientsInputIsBounded(t *testing.T) {
	f := start(t, "--client-query-buffer-limit", "1mb")
	c := f.block("BLPOP q 0")
	c.write(strings.Repeat("\n", 1<<20))
	f.connect().expect("RPUSH q a", ":1")
	c.receive(`*["q" "a"]`)
	c.expect("PING", "+PONG")

	c = f.block("BLPOP q 0")
	c.write(strings.Repeat("\n", 1<<20+1))
	c.expectClosed()
}

func TestEveryJobReachesExactlyOneWorker(t *testing.T) {
	f := start(t)
	const workers, jobs = 8, 600
	var taken sync.Map
	var running sync.WaitGroup
	for i := range workers {
		worker, timeout := f.connect(), []string{"0", "0.001"}[i%2]
		running.Go(func() {
			for {
				reply, err := worker.Do("BLPOP", "jobs", "stop", timeout)
				switch {
				case err != nil || reply.Err() != nil:
					t.Errorf("BLPOP: %v, %v", reply, err)
					return
				case reply.Null:
				case reply.Items[0].Text == "stop":
					return
				default:
					if _, again := taken.LoadOrStore(reply.Items[1].Text, true); again {
						t.Errorf("job %s was taken twice", reply.Items[1].Text)
					}
				}
			}
		})
	}
	pusher := f.connect()
	for job := 0; job < jobs; job += 3 {
		f.elsewhere("RPUSH", "jobs", fmt.Sprint(job))
		pusher.expect(fmt.Sprint("RPUSH jobs ", job+1, job+2), ":…")
	}
	pusher.expect("RPUSH stop"+strings.Repeat(" x", workers), ":…")
	running.Wait()
	for job := range jobs {
		if _, ok := taken.Load(fmt.Sprint(job)); !ok {
			t.Errorf("job %d was lost", job)
		}
	}
}

func TestWaitCountsOtherNodes(t *testing.T) {
	f := start(t)
	f.copies.Store(1)
	f.connect().expect("SET a 1; WAIT 1 0; WAIT 2 5; WAITAOF 1 1 0", "+OK", ":1", ":1", "*[:1 :1]")
	c := f.block("WAIT 2 0; PING")
	f.copies.Store(2)
	c.receive(":2", "+PONG")
	for option, want := range map[string]string{"TIMEOUT": ":2", "ERROR": "-UNBLOCKED client unblocked via CLIENT UNBLOCK"} {
		blocked := f.block("CLIENT ID; WAIT 3 0")
		id := blocked.next().Text
		c.expect("CLIENT UNBLOCK "+id+" "+option+"; CLIENT UNBLOCK "+id, ":1", ":0")
		blocked.receive(want)
	}
	f.block("WAIT 3 0").Close()
	f.eventually("it has left", func() bool { return f.blockedClients() == 0 })
}

func TestClientPause(t *testing.T) {
	f := start(t)
	admin := f.connect()
	admin.expect("CLIENT PAUSE 600000 WRITE", "+OK")
	writer := f.block("GET a; SET a 1")
	writer.receive("$nil")
	admin.expect("MULTI; GET a; EXEC; CLIENT PAUSE 1 WRITE; GET a; CLIENT UNPAUSE", "+OK", "+QUEUED", "*[$nil]", "+OK", "$nil", "+OK")
	writer.receive("+OK")

	began := time.Now()
	admin.expect("CLIENT PAUSE 50; PING", "+OK", "+PONG")
	if waited := time.Since(began); waited < 50*time.Millisecond {
		t.Errorf("a pause of 50 ms lasted %v", waited)
	}
}

func TestStreamReaders(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("XGROUP CREATE s g $ MKSTREAM; XREAD STREAMS s 0; XREAD STREAMS s 0", "+OK", "*nil", "*nil")
	f.expectRounds(1, 0) // without BLOCK it does not end a batch
	first, second := f.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >"), f.block("XREADGROUP GROUP g b BLOCK 0 STREAMS s >")
	reader := f.block("XREAD BLOCK 0 STREAMS s $")
	c.expect("XADD s 1-1 f v", `"1-1"`)
	const entry = `*[*["s" *[*["1-1" *["f" "v"]]]]]`
	first.receive(entry)
	reader.receive(entry)
	c.expectText("INFO clients", "total_blocking_keys:1\r\n", "total_blocking_keys_on_nokey:1\r\n")
	c.expect("DEL s", ":1")
	second.receive("-…")
}

func TestDestroyingAGroupFailsItsReadersAndSpoilsNoWatch(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("XGROUP CREATE s g $ MKSTREAM", "+OK")
	reader := f.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >")
	c.expect("WATCH s; XGROUP DESTROY s g; MULTI; XLEN s; EXEC", "+OK", ":1", "+OK", "+QUEUED", "*[:0]")
	reader.receive("-NOGROUP…")
	c.expectText("INFO everything", "errorstat_NOGROUP:count=1", "rejected_calls=0,failed_calls=1")
}

func TestAPauseOfWritesLetsScriptsRunThatCannotWrite(t *testing.T) {
	const script = `"#!lua flags=no-writes\nreturn 1"`
	f := start(t)
	c := f.connect()
	c.expect(`FUNCTION LOAD "#!lua name=l\nredis.register_function{function_name='f', callback=function() return 2 end, flags={'no-writes'}}"`, `"l"`)
	writer := f.connect()
	writer.expect(`MULTI; EVAL `+script+` 0; EVAL "return 3" 0`, "+OK", "+QUEUED", "+QUEUED")
	c.expect("CLIENT PAUSE 600000 WRITE", "+OK")

	sha := c.ask("SCRIPT LOAD " + script).Text
	c.expect("EVAL "+script+" 0; EVALSHA "+sha+" 0; FCALL f 0", ":1", ":1", ":2")
	c.expect("MULTI; EVAL "+script+" 0; EXEC", "+OK", "+QUEUED", "*[:1]")

	writer.send("EXEC")
	f.eventually("the transaction waits", func() bool { return f.blockedClients() == 1 })
	plain := f.block(`EVAL "return 4" 0`)
	c.expect("CLIENT UNPAUSE", "+OK")
	writer.receive("*[:1 :3]")
	plain.receive(":4")
}

func TestABlockedCommandCountsWhenItsWaitEnds(t *testing.T) {
	f := start(t, "--slowlog-log-slower-than", "0")
	admin := f.connect()
	expectCounted := func(want int) {
		t.Helper()
		if got := strings.Count(admin.ask("SLOWLOG GET -1").String(), "BLPOP"); got != want {
			t.Errorf("the slow log has %d of BLPOP, want %d", got, want)
		}
	}
	served, unblocked := f.block("BLPOP a 0"), f.connect()
	id := unblocked.ask("CLIENT ID").Text
	unblocked.send("BLPOP b 0")
	f.eventually("both wait", func() bool { return f.blockedClients() == 2 })
	expectCounted(0)

	admin.expect("RPUSH a x", ":1")
	expectCounted(1)
	served.receive(`*["a" "x"]`)
	served.expect("BLPOP a 0.001", "*nil")
	admin.expect("CLIENT UNBLOCK "+id+" ERROR", ":1")
	unblocked.receive("-UNBLOCKED…")
	expectCounted(3)
	admin.expectText("INFO commandstats", "cmdstat_blpop:calls=3,", "rejected_calls=0,failed_calls=1")
}

func TestAWaiterThatNeedsMoreHoldsUpNoOther(t *testing.T) {
	f := start(t)
	pusher := f.connect()
	pusher.expect("SET k v", "+OK") // the first entry raises the level
	pair, single := f.block("BLMOVEM q out LEFT RIGHT 0 EXACTLY 2 BULK"), f.block("BLPOP q 0")
	pusher.expect("RPUSH q a", ":1")
	single.receive(`*["q" "a"]`)
	pusher.expect("RPUSH q b", ":1")
	pusher.expect("RPUSH q c", ":2")
	pair.receive(`*["b" "c"]`)
}

func TestAReaderThatClaimsWakesWhenAnEntryHasBeenIdleLongEnough(t *testing.T) {
	f := start(t)
	c := f.connect()
	c.expect("XADD s 1 f v; XGROUP CREATE s g 0; XREADGROUP GROUP g first STREAMS s >", `"1-0"`, "+OK", "*[…")
	c.expectText("XREADGROUP GROUP g second BLOCK 0 CLAIM 50 STREAMS s >", `"1-0"`)

	patient := f.block("XREADGROUP GROUP g third BLOCK 0 CLAIM 3600000 STREAMS s >")
	c.expect("XNACK s g FAIL IDS 1 1", ":1")
	patient.receive(`*[*["s" *[*["1-0"…`)
}
