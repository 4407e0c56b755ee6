package server

import (
	"fmt"
	"strings"
	"testing"
)

func TestMessagesArriveFromAnyNodeInEitherProtocol(t *testing.T) {
	f := start(t)
	two, three := f.connect(), f.connect()
	two.expect("SUBSCRIBE news; PSUBSCRIBE n*; GET a; PING",
		`*["subscribe" "news" :1]`, `*["psubscribe" "n*" :2]`, "-ERR Can't execute 'get'…", `*["pong" ""]`)
	three.expect("HELLO 3; SSUBSCRIBE news; GET a", "%[…", `>["ssubscribe" "news" :1]`, "_nil")
	f.elsewhere("PUBLISH", "news", "a")
	two.receive(`*["message" "news" "a"]`, `*["pmessage" "n*" "news" "a"]`)
	three.expect("MULTI; SPUBLISH news b; EXEC", "+OK", "+QUEUED", "*[:1]", `>["smessage" "news" "b"]`)
	two.expect("RESET; PUBLISH news c", "+RESET", ":0")
}

// A RESP2 client would take a message outside its subscription for a reply.
func TestMessagesStayBetweenSubscribeAndUnsubscribe(t *testing.T) {
	f := start(t)
	stop, stopped := make(chan struct{}), make(chan struct{})
	defer func() { close(stop); <-stopped }()
	go func() {
		defer close(stopped)
		for {
			select {
			case <-f.elsewhere("PUBLISH", "c", "m"):
			case <-stop:
				return
			}
		}
	}()
	c := f.connect()
	skipMessages := func(until string) {
		for got := c.next().String(); got != until; got = c.next().String() {
			if got != `*["message" "c" "m"]` {
				t.Fatalf("got %s, want %s", got, until)
			}
		}
	}
	for i := range 40 {
		c.expect("SUBSCRIBE c", `*["subscribe" "c" :1]`, `*["message" "c" "m"]`)
		leave, left := "UNSUBSCRIBE", `*["unsubscribe" "c" :0]`
		if i%2 == 0 {
			leave, left = "RESET", "+RESET"
		}
		c.send(leave + "; PING")
		skipMessages(left)
		c.receive("+PONG")
	}
}

func TestAFailedSubscriptionClosesTheConnection(t *testing.T) {
	f := start(t)
	f.down.Store(true)
	c := f.connect()
	c.expect("SUBSCRIBE c; PING", "-CLUSTERDOWN…")
	c.expectClosed()
}

func TestASlowSubscriberIsCutOffAndStallsNobody(t *testing.T) {
	for _, limit := range []string{"pubsub 1mb 0 0", "pubsub 0 1mb 0"} {
		t.Run(limit, func(t *testing.T) {
			f := start(t, "--client-output-buffer-limit", limit)
			slow, quick := f.connect(), f.connect()
			slow.expect("SUBSCRIBE c", "*[…")
			quick.expect("SUBSCRIBE c", "*[…")
			payload := strings.Repeat("x", 128<<10)
			f.eventually("the limit is passed", func() bool {
				f.elsewhere("PUBLISH", "c", payload)
				if quick.next().Items[2].Text != payload {
					t.Fatal("a message was damaged")
				}
				return f.server.stats.OutputOverflows.Load() > 0
			})
			f.eventually("one subscriber is left", func() bool { return f.machine.Stats().Subscribers == 1 })
			quick.expect("PING", `*["pong" ""]`)
		})
	}
}

func (f *fixture) tracker(options string) client {
	c := f.connect()
	c.expect("HELLO 3; CLIENT TRACKING ON "+options, "%[…", "+OK")
	return c
}

// invalidation is the push for some keys, which commas separate.
func invalidation(keys string) string {
	return fmt.Sprintf(`>["invalidate" *%q]`, strings.Split(keys, ","))
}

func TestAnInvalidationNeverOvertakesTheValue(t *testing.T) {
	f := start(t)
	c := f.tracker("")
	f.afterRead.Store(new(func() { <-f.elsewhere("SET", "a", "new") }))
	c.expect("GET a", "_nil", invalidation("a"))
}

func TestAFieldThatExpiresInvalidatesItsHash(t *testing.T) {
	f := start(t, "--enable-debug-command", "yes")
	writer, reader := f.connect(), f.tracker("")
	writer.expect("HSET h due 1 stays 2", ":2")
	writer.expect("DEBUG SET-ACTIVE-EXPIRE 0; HPEXPIRE h 1 FIELDS 1 due", "+OK", "*[:1]")
	reader.expect("HGET h stays", `"2"`)
	writer.expect("DEBUG SET-ACTIVE-EXPIRE 1", "+OK")
	for writer.ask("HLEN h").Text == "2" {
		<-f.elsewhere("SET", "other", "v") // an entry, at whose end it expires
	}
	reader.receive(invalidation("h"))
}

func TestTrackingModes(t *testing.T) {
	for _, test := range []struct{ options, reads, invalidated string }{
		{"", "MGET a b", "a b"},
		{"", "MULTI; GET b; EXEC; SETNX c 1", "b"},
		{"", `EVAL_RO "return redis.call('get', 'b')" 2 a b`, "b"},
		{"OPTIN", "GET a; CLIENT CACHING YES; GET b; GET c", "b"},
		{"OPTIN", "CLIENT CACHING YES; MULTI; GET a; GET b; EXEC; GET c", "a b"},
		{"OPTOUT", "GET a; CLIENT CACHING NO; GET b; GET c", "a c"},
		{"BCAST PREFIX b PREFIX cc", "GET a", "b b"},
		{"BCAST PREFIX c PREFIX a", "GET a", "a c a c"},
		{"BCAST NOLOOP", "SET d 1", "a,b,c a,b,c"},
		{"", "GET a; CLIENT TRACKING OFF", ""},
	} {
		t.Run(test.options+" "+test.reads, func(t *testing.T) {
			f := start(t)
			c := f.tracker(test.options)
			c.send(test.reads)
			for range strings.SplitSeq(test.reads, ";") {
				if reply := c.next(); reply.Type == '-' || reply.Type == '>' {
					t.Fatalf("got %s", reply)
				}
			}
			for range 2 {
				<-f.elsewhere("MSET", "a", "1", "b", "1", "c", "1")
			}
			for key := range strings.FieldsSeq(test.invalidated) {
				c.receive(invalidation(key))
			}
			c.expect("PING", "+PONG")
		})
	}
}

func TestTrackingOwnWritesFlushesAndEvictions(t *testing.T) {
	f := start(t, "--tracking-table-max-keys", "1")
	c := f.tracker("")
	c.expect("GET a; SET a 1", "_nil", "+OK", invalidation("a"))
	c.expect("GET a; GET b", `"1"`, "_nil", invalidation("a"))
	c.expect("FLUSHALL", "+OK", `>["invalidate" _nil]`)
}

func TestAnUnblockedClientGetsItsReplyBeforeItsInvalidation(t *testing.T) {
	f := start(t)
	c := f.tracker("")
	c.expect("LLEN to; GET a; BLMOVE from to LEFT LEFT 0", ":0", "_nil")

	// A try that comes too late holds nothing back.
	f.gate.Lock()
	f.elsewhere("RPUSH", "from", "stolen")
	stolen := f.elsewhere("LPOP", "from")
	f.gate.Unlock()
	<-stolen
	f.elsewhere("SET", "a", "1")
	c.receive(invalidation("a"))

	f.elsewhere("RPUSH", "from", "job")
	c.receive(`"job"`, invalidation("to"))
}

func TestTrackingFiguresAndALoweredLimit(t *testing.T) {
	f := start(t)
	first, second, admin := f.tracker(""), f.tracker(""), f.connect()
	f.tracker("BCAST PREFIX x PREFIX y")
	f.tracker("BCAST PREFIX y")
	first.expect("MGET a b", "*[…")
	second.expect("MGET a b", "*[…")
	admin.expectText("INFO", "tracking_clients:4", "tracking_total_keys:2", "tracking_total_items:4", "tracking_total_prefixes:2")
	admin.expect("CONFIG SET tracking-table-max-keys 1", "+OK")
	first.receive(`>["invalidate"…`)
	admin.expectText("INFO", "tracking_total_keys:1", "tracking_total_items:2")
}

func TestRedirectedTracking(t *testing.T) {
	f := start(t)
	listener := f.connect()
	id := listener.ask("CLIENT ID").Text
	listener.expect("SUBSCRIBE __redis__:invalidate", "*[…")
	c := f.tracker("REDIRECT " + id)
	c.expect("GET a; SET a 1", "_nil", "+OK")
	listener.receive(`*["message" "__redis__:invalidate" *["a"]]`)
	c.expect("CLIENT KILL ID "+id+"; GET a; SET a 2", ":1", `"1"`, "+OK", `>["tracking-redir-broken" :`+id+"]")
	c.expectText("CLIENT TRACKINGINFO", "broken_redirect")
}

func TestMonitorShowsNoPasswordOfHello(t *testing.T) {
	f := start(t)
	watcher, c := f.connect(), f.connect()
	watcher.expect("MONITOR", "+OK")
	for _, options := range []string{"SETNAME auth AUTH default secret", "AUTH default first AUTH default secret"} {
		c.expect("HELLO 2 "+options, "*[…")
		if line := watcher.next().Text; !strings.Contains(line, "HELLO") || strings.Contains(line, "secret") {
			t.Errorf("got %s", line)
		}
	}
}

func TestMonitor(t *testing.T) {
	f := start(t)
	watcher, c := f.connect(), f.connect()
	watcher.expect("MONITOR; GET a", "+OK", "-ERR Replica can't…")
	c.expect(`SET a "x\r\ny"`, "+OK")
	c.expect("AUTH default secret; HELLO 2 AUTH default secret; CONFIG GET port; SELECT 1", "+OK", "*[…", "*[…", "+OK")
	c.expect("MULTI; GET a; EXEC", "+OK", "+QUEUED", "*[$nil]")
	c.expect("MULTI; GET; EXEC; MULTI; GET a; DISCARD", "+OK", "-ERR…", "-EXECABORT…", "+OK", "+QUEUED", "+OK")
	f.elsewhere("DEL", "a")
	for _, want := range []string{
		`[0 @] "SET" "a" "x\r\ny"`, `[0 @] "AUTH" "(redacted)" "(redacted)"`, `[0 @] "HELLO" "2" "AUTH" "(redacted)" "(redacted)"`,
		`[0 @] "SELECT" "1"`, `[1 @] "multi"`, `[1 @] "GET" "a"`, `[1 @] "EXEC"`,
		`[1 @] "multi"`, `[1 @] "exec"`, `[1 @] "multi"`, `[1 @] "discard"`, `[0 cluster] "DEL" "a"`,
	} {
		_, got, _ := strings.Cut(watcher.next().Text, " ")
		if want = strings.Replace(want, "@", c.LocalAddr().String(), 1); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
	watcher.expect("RESET; PING", "+RESET", "+PONG")
}
