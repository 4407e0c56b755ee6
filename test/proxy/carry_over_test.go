package proxy

import (
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// A fixture is a client of a faulty proxy, and another that goes straight to the node.
type fixture struct {
	*testing.T
	node           *testbed.Node
	proxy          *faultyProxy
	client, direct e2e.Client
}

func (f fixture) send(command string) { e2e.Check(f.T, f.client.Send(strings.Fields(command))) }

// awaitBlocked waits until a client that is blocked on the node has the given name.
func (f fixture) awaitBlocked(name string) {
	e2e.Await(f.T, "a blocked client", func() bool {
		for line := range strings.Lines(f.direct.Must("CLIENT LIST").Text) {
			if strings.Contains(line, " name="+name+" ") && strings.Contains(line, " flags=b ") {
				return true
			}
		}
		return false
	})
}

func TestSessionCarriesOver(t *testing.T) {
	t.Parallel()
	n := e2e.StartOne(t)
	for _, test := range []struct {
		name string
		run  func(fixture)
	}{
		{"settings", settingsCarryOver},
		{"a login that has been revoked", revokedLoginEndsTheClient},
		{"a queued transaction", transactionCarriesOver},
		{"a watch", watchIsSpoiledButNotForgotten},
		{"a popped element", poppedElementArrives},
		{"a blocked command's time", blockedCommandKeepsItsDeadline},
		{"the end of a stream", xreadMissesNothing},
		{"a client that goes while blocked", departedClientTakesNothing},
		{"subscriptions", subscriptionsCarryOver},
		{"a subscription while the disk is full", subscriptionWaitsForRoom},
		{"tracking", cacheIsFlushed},
		{"redirected tracking", redirectionFollowsItsTarget},
		{"muted replies", repliesStayMuted},
		{"a reply too large to keep", largeReplyIsUncertain},
		{"a command that cannot be repeated", unrepeatableCommandIsUncertain},
		{"commands that need a node", someCommandsAreRefused},
		{"client IDs", clientIDsAreStable},
	} {
		t.Run(test.name, func(t *testing.T) {
			e2e.Do(t, n, "FLUSHALL")
			p := startFaultyProxy(t, n, unlimited)
			test.run(fixture{t, n, p, e2e.Dial(t, p), e2e.Dial(t, n)})
		})
	}
}

func settingsCarryOver(f fixture) {
	f.direct.Must("ACL SETUSER app on >secret ~app:* +@all")
	f.client.Run("HELLO 3 AUTH app secret; SELECT 5; CLIENT SETNAME worker; CLIENT SETINFO LIB-NAME lib; CLIENT NO-TOUCH ON; SET app:k v")
	f.proxy.cutLinks()
	info := f.client.Must("CLIENT INFO").Text
	for _, want := range []string{" name=worker ", " db=5 ", " user=app ", " resp=3 ", " lib-name=lib ", " flags=T "} {
		if !strings.Contains(info, want) {
			f.Errorf("no %q in %s", want, info)
		}
	}
	f.client.Expect("APPEND app:k v", ":2")
	f.client.ExpectPrefix("GET other", "-NOPERM")

	f.client.Expect("RESET", "+RESET")
	f.proxy.cutLinks()
	f.client.Expect("ACL WHOAMI", `"default"`)
	f.client.Expect("GET app:k", "$nil")
}

func revokedLoginEndsTheClient(f fixture) {
	f.direct.Must("ACL SETUSER leaver on >secret ~* +@all")
	f.client.Must("AUTH leaver secret")
	f.proxy.whileCutOff(func() { f.direct.Must("ACL SETUSER leaver resetpass >new") })
	f.client.ExpectPrefix("GET k", "-WRONGPASS")
	f.client.ExpectClosed()
}

func transactionCarriesOver(f fixture) {
	f.client.Run("MULTI; INCR n")
	f.proxy.cutLinks()
	f.client.Run("SELECT 1; INCRBY n 41")
	f.proxy.losing(":41", func() { f.client.Expect("EXEC", "*[:1 +OK :41]") })
	f.client.Expect("GET n", `"41"`)
	f.direct.Expect("GET n", `"1"`)

	f.client.Run("MULTI; INCR n")
	f.client.ExpectPrefix("INCR", "-ERR wrong number")
	f.proxy.cutLinks()
	f.client.ExpectPrefix("EXEC", "-EXECABORT")
	f.client.Expect("GET n", `"41"`)
}

func watchIsSpoiledButNotForgotten(f fixture) {
	f.client.Must("WATCH k")
	f.proxy.whileCutOff(func() { f.direct.Must("SET k theirs") })
	f.client.Run("WATCH other; MULTI; SET k mine")
	f.client.Expect("EXEC", "*nil")
	f.client.Expect("GET k", `"theirs"`)

	f.client.Run("WATCH k; MULTI; INCRBY n 77")
	f.proxy.losing(":77", func() { f.client.Expect("EXEC", "*[:77]") })

	f.client.Must("WATCH k")
	f.proxy.cutLinks()
	f.client.Run("UNWATCH; MULTI; INCR n")
	f.client.Expect("EXEC", "*[:78]")
}

func poppedElementArrives(f fixture) {
	f.direct.Must("XGROUP CREATE stream group $ MKSTREAM")
	for _, c := range []struct{ wait, feed, reply string }{
		{"BLPOP list 0", "RPUSH list job other", `*["list" "job"]`},
		{"BLMOVE source busy LEFT LEFT 0", "RPUSH source job other", `"job"`},
		{"XREADGROUP GROUP group me BLOCK 0 STREAMS stream >", "XADD stream 1-1 job 1", `*[*["stream" *[*["1-1" *["job" "1"]]]]]`},
	} {
		name, _, _ := strings.Cut(c.wait, " ")
		f.client.Must("CLIENT SETNAME", name)
		f.send(c.wait)
		f.awaitBlocked(name)
		f.proxy.losing("job", func() {
			f.direct.Must(c.feed)
			f.client.ExpectNext(c.reply)
		})
	}
	f.direct.Expect("LRANGE list 0 -1", `*["other"]`)
	f.direct.Expect("LRANGE busy 0 -1", `*["job"]`)

	// The old link still waits on the node, and is first in line.
	f.client.Must("CLIENT SETNAME fenced")
	f.send("BLPOP late 0")
	f.awaitBlocked("fenced")
	f.proxy.cutLinks()
	e2e.AwaitField(f.T, f.node, "blocked_clients", "2")
	f.direct.Must("RPUSH late job")
	f.client.ExpectNext(`*["late" "job"]`)
}

func blockedCommandKeepsItsDeadline(f fixture) {
	f.client.Must("CLIENT SETNAME timed")
	f.send("BLPOP nothing 1000")
	f.awaitBlocked("timed")
	monitor := e2e.Dial(f.T, f.node)
	monitor.Must("MONITOR")
	f.proxy.whileCutOff(func() { time.Sleep(20 * time.Millisecond) })
	for {
		line, err := monitor.Receive()
		e2e.Check(f.T, err)
		if _, timeout, found := strings.Cut(line.Text, `"BLPOP" "nothing" `); found {
			if !strings.HasPrefix(timeout, `"9`) {
				f.Errorf("sent again with the timeout %s", timeout)
			}
			return
		}
	}
}

func xreadMissesNothing(f fixture) {
	f.client.Run("CLIENT SETNAME reader; XADD old 1-1 f v")
	f.send("XREAD BLOCK 0 STREAMS old new $ $")
	f.awaitBlocked("reader")
	f.proxy.whileCutOff(func() { f.direct.Run("XADD old 2-2 f v; XADD new 3-3 f v") })
	f.client.ExpectNext(`*[*["old" *[*["2-2" *["f" "v"]]]] *["new" *[*["3-3" *["f" "v"]]]]]`)
}

func departedClientTakesNothing(f fixture) {
	f.client.Must("CLIENT SETNAME departing")
	f.send("BLPOP list 0")
	f.awaitBlocked("departing")
	f.client.Close()
	e2e.Await(f.T, "the link's end", func() bool { return !strings.Contains(f.direct.Must("CLIENT LIST").Text, "name=departing") })
	f.direct.Must("RPUSH list job")
	f.direct.Expect("LLEN list", ":1")
}

func subscriptionsCarryOver(f fixture) {
	for protocol, mark := range map[string]string{"2": "*", "3": ">"} {
		c, name := e2e.Dial(f.T, f.proxy), "news"+protocol
		c.Must("HELLO", protocol)
		c.Expect("SUBSCRIBE "+name+" dropped", mark+`["subscribe" "`+name+`" :1]`)
		c.ExpectNext(mark + `["subscribe" "dropped" :2]`)
		c.Expect("UNSUBSCRIBE dropped", mark+`["unsubscribe" "dropped" :1]`)
		c.Expect("PSUBSCRIBE "+name+".*", mark+`["psubscribe" "`+name+`.*" :2]`)
		f.proxy.cutLinks()
		e2e.AwaitReply(f.T, f.node, "PUBSUB NUMSUB "+name, `*["`+name+`" :2]`) // the old link counts too
		c.Must("PING")
		f.direct.Run("PUBLISH dropped no; PUBLISH " + name + " one; PUBLISH " + name + ".x two")
		c.ExpectNext(mark + `["message" "` + name + `" "one"]`)
		c.ExpectNext(mark + `["pmessage" "` + name + `.*" "` + name + `.x" "two"]`)
		c.Expect("UNSUBSCRIBE", mark+`["unsubscribe" "`+name+`" :1]`)
		c.Expect("PUNSUBSCRIBE", mark+`["punsubscribe" "`+name+`.*" :0]`)
		f.direct.Must("RPUSH " + name + " message a b")
		c.Expect("LRANGE "+name+" 0 -1", `*["message" "a" "b"]`)
	}
}

func subscriptionWaitsForRoom(f fixture) {
	f.client.Must("SUBSCRIBE room")
	empty := fillDisk(f.T, f.node)
	f.proxy.cutLinks()
	e2e.AwaitInfo(f.T, f.node, "errorstats", func(i testbed.Info) bool { return i["errorstat_MISCONF"] != "" })
	empty()
	e2e.AwaitReply(f.T, f.node, "PUBSUB NUMSUB room", `*["room" :2]`) // the old link counts too
	f.direct.Must("PUBLISH room again")
	f.client.ExpectNext(`*["message" "room" "again"]`)
}

func cacheIsFlushed(f fixture) {
	f.client.Run("HELLO 3; CLIENT TRACKING ON OPTIN; CLIENT CACHING YES")
	f.proxy.whileCutOff(func() { f.client.ExpectNext(`>["invalidate" _nil]`) })
	f.client.ExpectNext(`>["invalidate" _nil]`)
	f.client.Run("GET k; GET untracked")
	f.direct.Run("SET untracked 1; SET k 1")
	f.client.ExpectNext(`>["invalidate" *["k"]]`)

	// The new link does not track what a kept reply holds.
	f.proxy.losing(":55", func() {
		e2e.Check(f.T, f.client.Send([]string{"CLIENT", "CACHING", "YES"}, []string{"GET", "k"}, []string{"INCRBY", "n", "55"}))
		for reply := (testbed.Reply{}); reply.String() != ":55"; {
			var err error
			reply, err = f.client.Receive()
			e2e.Check(f.T, err)
		}
	})
	f.client.ExpectNext(`>["invalidate" _nil]`)
}

func redirectionFollowsItsTarget(f fixture) {
	const message = `*["message" "__redis__:invalidate" `
	listener := e2e.Dial(f.T, f.proxy)
	id := listener.Must("CLIENT ID").Text
	listener.Must("SUBSCRIBE __redis__:invalidate")
	f.client.Must("CLIENT TRACKING ON BCAST PREFIX a: REDIRECT", id)
	f.client.Must("CLIENT TRACKING ON BCAST PREFIX b: REDIRECT", id)
	f.proxy.cutLinks()
	listener.ExpectNext(message + "$nil]")
	// The listener hears of a key only once both clients have their links.
	for _, key := range []string{"a:1", "b:1"} {
		for want, got := message+`*["`+key+`"]]`, ""; got != want; {
			f.client.Must("SET", key, "v")
			reply, err := listener.Receive()
			e2e.Check(f.T, err)
			got = reply.String()
		}
	}
}

func repliesStayMuted(f fixture) {
	f.send("CLIENT REPLY OFF")
	f.proxy.losing(":66", func() {
		f.send("INCRBY n 66")
		f.client.Expect("CLIENT REPLY ON", "+OK")
	})
	f.send("CLIENT REPLY SKIP")
	f.send("INCR n")
	f.client.Expect("GET n", `"67"`)
}

func largeReplyIsUncertain(f fixture) {
	large := "large" + strings.Repeat("x", resume.MaxReplyBytes)
	f.client.Must("RPUSH list", large, large, "small")
	if got := f.client.Must("LPOP list").Text; got != large {
		f.Fatalf("got %d bytes of %d", len(got), len(large))
	}
	f.proxy.losing("large", func() { f.client.ExpectPrefix("LPOP list", "-UNCERTAIN") })
	f.client.Expect("LPOP list", `"small"`)
}

func unrepeatableCommandIsUncertain(f fixture) {
	f.direct.Must("ACL SETUSER brief")
	f.client.Must("PING")
	f.proxy.losing(":1\r\n", func() { f.client.ExpectPrefix("ACL DELUSER brief", "-UNCERTAIN") })
	f.client.Expect("ACL DELUSER brief", ":0")
}

func someCommandsAreRefused(f fixture) {
	for _, command := range []string{"SESSION OPEN", "SYNC", "BACKUP"} {
		f.client.ExpectPrefix(command, "-ERR "+strings.Fields(command)[0]+" does not work through the proxy")
	}
	f.client.Run("MULTI; SET k v")
	f.client.ExpectPrefix("SUBSCRIBE a b", "-ERR the proxy does not allow")
	f.client.ExpectPrefix("EXEC", "-EXECABORT")
	f.client.Expect("QUIT", "+OK")
	f.client.ExpectClosed()
}

func clientIDsAreStable(f fixture) {
	id := f.client.Must("CLIENT ID").Text
	f.proxy.cutLinks()
	f.client.Expect("CLIENT ID", ":"+id)
	if hello := f.client.Must("HELLO 2 SETNAME named").String(); !strings.Contains(hello, `"id" :`+id+" ") {
		f.Errorf("the ID is %s, but HELLO says %s", id, hello)
	}
	other := e2e.Dial(f.T, f.proxy)
	f.send("BLPOP nothing 0")
	f.awaitBlocked("named")
	other.Expect("CLIENT UNBLOCK "+id, ":1")
	f.client.ExpectNext("*nil")
	other.Expect("CLIENT KILL ID "+id, ":1")
	f.client.ExpectClosed()
}
