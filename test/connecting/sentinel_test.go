package connecting

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func subscribe(t *testing.T, n *testbed.Node) e2e.Client {
	t.Helper()
	c := e2e.Dial(t, n.Sentinel())
	c.Expect("SUBSCRIBE +switch-master", `*["subscribe" "+switch-master" :1]`)
	return c
}

func switchEvent(from, to *testbed.Node) string {
	return fmt.Sprintf(`"+switch-master" "mymaster %s %d %s %d"]`, from.Host, from.Port, to.Host, to.Port)
}

// The long election timeout keeps a busy machine from moving the master by itself.
func TestTheMasterMovesOnlyWhenItMust(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Options{Flags: []string{"--election-timeout", "1500ms"}})
	awaitWhole(t, c)
	first := awaitMaster(t, c.Nodes()...)
	second, third := c.Nodes(first)[0], c.Nodes(first)[1]

	asker := e2e.Dial(t, second.Sentinel())
	master := fields(asker.Must("SENTINEL MASTER mymaster"))
	expect.Equal(t, "flags", master["flags"], "master")
	expect.Equal(t, "counts", master["num-slaves"]+master["num-other-sentinels"]+master["quorum"], "222")
	expect.Equal(t, "run ID", master["runid"], e2e.Do(t, first.Sentinel(), "SENTINEL MYID").Text)
	for command, want := range map[string]map[string]bool{
		"MASTERS master":              {first.Addr(): true},
		"REPLICAS mymaster slave":     {second.Addr(): true, third.Addr(): true},
		"SENTINELS mymaster sentinel": {first.Sentinel().Addr(): true, third.Sentinel().Addr(): true},
	} {
		at := strings.LastIndexByte(command, ' ')
		if got := addressesFlagged(asker.Must("SENTINEL "+command[:at]), command[at+1:]); !maps.Equal(got, want) {
			t.Errorf("%s lists %v, want %v", command[:at], got, want)
		}
	}

	// Elections leave it alone, so the first event is that of the failover, which picks the leader.
	listener := e2e.Dial(t, third.Sentinel())
	listener.ExpectPrefix("HELLO 3", "%")
	listener.Expect("PSUBSCRIBE *", `>["psubscribe" "*" :1]`)
	for _, leader := range []*testbed.Node{third, first, second, third} {
		e2e.MakeLeader(t, leader)
		asker.Expect(askMaster, addressReply(first))
	}
	for _, n := range c.Nodes() {
		e2e.AwaitReply(t, n.Sentinel(), "SENTINEL CKQUORUM mymaster", "+OK The master is in touch with a quorum")
	}
	e2e.Do(t, third, "DBSIZE")
	e2e.Do(t, third.Sentinel(), "SENTINEL FAILOVER mymaster")
	listener.ExpectNext(`>["pmessage" "*" ` + switchEvent(first, third))
	expect.Equal(t, "the master after a failover", awaitMaster(t, c.Nodes()...), third)

	// One that stops hands over its place too, and does not take it back.
	listener = subscribe(t, first)
	e2e.Check(t, third.Stop(testbed.Context(t)))
	next := awaitMaster(t, first, second)
	listener.ExpectNext(`*["message" ` + switchEvent(third, next))
	leader, _ := e2e.Roles(t, c)
	expect.Equal(t, "the master after a shutdown", next, leader)
	e2e.Check(t, third.Start())
	expect.Equal(t, "the master after a restart", awaitMaster(t, c.Nodes()...), next)
	for _, n := range c.Nodes() {
		if strings.Contains(e2e.Read(t, n.LogPath), "closing its clients") {
			t.Errorf("%s closed its clients, though it never failed", n.Name)
		}
	}
}

func awaitSuccessor(t *testing.T, c *testbed.Cluster, failed *testbed.Node, how string) {
	t.Helper()
	began := time.Now()
	awaitMaster(t, c.Nodes(failed)...)
	t.Logf("a master that %s was replaced after %.2f s", how, time.Since(began).Seconds())
}

func TestAMasterThatHangsOrIsCutOffIsReplaced(t *testing.T) {
	t.Parallel()
	c := start(t, testbed.Options{Proxy: true, Flags: []string{"--request-timeout", "1s"}})
	awaitWhole(t, c)

	hung := awaitMaster(t, c.Nodes()...)
	hung.Pause()
	awaitSuccessor(t, c, hung, "hung")
	hung.Resume()
	awaitWhole(t, c)

	cutOff := awaitMaster(t, c.Nodes()...)
	listener, idle, stale := subscribe(t, cutOff), e2e.Dial(t, cutOff), e2e.Dial(t, cutOff)
	stale.Must("READONLY")
	c.Network.Isolate(cutOff)
	awaitSuccessor(t, c, cutOff, "was cut off")
	// It sends all its clients to ask elsewhere.
	for _, err := listener.Receive(); err == nil; _, err = listener.Receive() {
	}
	listener.ExpectClosed()
	idle.ExpectClosed()
	stale.Expect("GET k", "$nil")
	asker := e2e.Dial(t, cutOff.Sentinel())
	asker.Expect(askMaster, "*nil")
	asker.ExpectPrefix("SENTINEL CKQUORUM mymaster", "-NOQUORUM")
	expect.Equal(t, "flags", fields(asker.Must("SENTINEL MASTER mymaster"))["flags"], "s_down,master,disconnected")

	c.Network.Heal()
	awaitMaster(t, c.Nodes()...)
}

func TestALeaderThatIsNoSentinelNamesOneThatIs(t *testing.T) {
	t.Parallel()
	c := e2e.Prepare(t, testbed.Options{Nodes: 1})
	leader := c.Nodes()[0]
	other, err := c.Add("--non-voter", "yes", "--sentinel-port", strconv.Itoa(testbed.SentinelPort), "--sentinel-master-name", "cache",
		"--sentinel-announce-host", "cache.example", "--sentinel-announce-client-port", "7000", "--sentinel-announce-port", "27000")
	e2e.Check(t, err, c.Start(testbed.Context(t)))

	e2e.AwaitReply(t, other.Sentinel(), "SENTINEL GET-MASTER-ADDR-BY-NAME cache", `*["cache.example" "7000"]`)
	e2e.Dial(t, other).Expect("SENTINEL MASTERS", "-ERR unknown command 'SENTINEL' on the client port; this node answers as a Sentinel on port 27000")
	e2e.Dial(t, leader).Expect("sentinel masters", "-ERR unknown command 'sentinel' on the client port; set sentinel-port, and connect to that port")
}

func TestTheSentinelPortChecksWhatItIsSent(t *testing.T) {
	t.Parallel()
	n := e2e.StartWith(t, testbed.Options{Nodes: 1, Password: "secret", Flags: []string{"--sentinel-port", strconv.Itoa(testbed.SentinelPort)}}).Nodes()[0]
	awaitMaster(t, n)
	e2e.Do(t, n, "ACL SETUSER app on >pw +get")

	c := e2e.Dial(t, n.Sentinel())
	for _, step := range [][2]string{
		{askMaster, "-NOAUTH"},
		{"SUBSCRIBE +switch-master", "-NOAUTH"},
		{"HELLO 3", "-NOAUTH"},
		{"AUTH wrong", "-WRONGPASS"},
		{"HELLO 2 AUTH app pw", `*["server" "redis"`},
		{askMaster, addressReply(n)},
		{"SENTINEL FAILOVER mymaster", "-NOPERM"},
		{"AUTH secret", "+OK"},
		{"SENTINEL FAILOVER mymaster", "-NOGOODSLAVE"},
		{"SENTINEL GET-MASTER-ADDR-BY-NAME other", "*nil"},
		{"SENTINEL MASTER other", "-ERR No such master with that name"},
		{"SENTINEL", "-ERR wrong number of arguments for 'sentinel' command"},
		{"SENTINEL MASTERS x", "-ERR wrong number of arguments for 'sentinel|masters' command"},
		{"SENTINEL MONITOR", "-ERR unknown subcommand 'MONITOR'. Try SENTINEL HELP."},
		{"SENTINEL HELP", "*[+SENTINEL"},
		{"sentinel|master a b", "-ERR unknown command"},
		{"GET k", "-ERR unknown command 'GET': this is the Sentinel port"},
		{"ROLE", `*["sentinel" *["mymaster"]]`},
		{"INFO", `"# Server\r\nredis_version:` + level.Max.RedisVersion() + `\r\nredis_mode:sentinel`},
		{"UNSUBSCRIBE", `*["unsubscribe" $nil :0]`},
		{"SUBSCRIBE " + strings.Repeat("c", 129), "-ERR a Sentinel's client may have"},
	} {
		c.ExpectPrefix(step[0], step[1])
	}
	for i := range 128 {
		c.Expect(fmt.Sprint("SUBSCRIBE ", i), fmt.Sprintf(`*["subscribe" "%d" :%d]`, i, i+1))
	}
	c.ExpectPrefix("SUBSCRIBE more", "-ERR a Sentinel's client may have")
	c.ExpectPrefix("ROLE", "-ERR Can't execute 'role'")
	c.Expect("PING", `*["pong" ""]`)
	c.Expect("UNSUBSCRIBE 0", `*["unsubscribe" "0" :127]`)
	c.ExpectPrefix("PING "+strings.Repeat("x", 32<<10), "-ERR Protocol error")
	c.ExpectClosed()

	deleted := e2e.Dial(t, n.Sentinel())
	deleted.Must("AUTH app pw")
	e2e.Do(t, n, "ACL DELUSER app")
	deleted.ExpectPrefix(askMaster, "-NOAUTH")

	e2e.Do(t, n, "CONFIG SET sentinel-auth no")
	anyone := e2e.Dial(t, n.Sentinel())
	anyone.Expect(askMaster, addressReply(n))
	anyone.ExpectPrefix("SENTINEL FAILOVER mymaster", "-NOAUTH")
}
