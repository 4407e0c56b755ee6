package proxy

import (
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// This speaks the protocol of docs/sessions.md, as a client library would.
func TestSessionIsResumedOnAnotherNode(t *testing.T) {
	t.Parallel()
	cluster := e2e.Start(t, 3)
	nodes := cluster.Nodes()
	old := e2e.Dial(t, nodes[0])
	old.Run("ACL SETUSER app on >secret ~* +@write +@read +@transaction +@scripting; AUTH app secret; RPUSH jobs a b c")
	id := old.Must("SESSION OPEN").Text
	const long = "local n=0 for i=1,3e6 do n=n+1 end return redis.call('incrby','n',n)" // it runs once, on the leader
	batch := func(c e2e.Client) {
		t.Helper()
		c.Must("SESSION BATCH 1 1 6")
		c.Expect("LLEN jobs", ":3")
		c.Expect("LPOP jobs", `"a"`)
		c.Run("MULTI; INCR n")
		c.Expect("EXEC", "*[:1]")
		if got := c.Call("EVAL", long, "0").String(); got != ":3000001" {
			t.Fatalf("the script gave %s", got)
		}
	}
	batch(old)
	resume := func(c e2e.Client, epoch, want string) {
		t.Helper()
		c.ExpectPrefix("SESSION RESUME "+id+" "+epoch, want)
	}

	next := e2e.Dial(t, nodes[1])
	resume(next, "2", "-NOSESSION") // as another user
	next.Must("AUTH app secret")
	resume(next, "1", "-NOSESSION")
	resume(next, "2", "+OK")
	batch(next)

	old.Must("SESSION BATCH 2 1 1")
	e2e.Check(t, old.Send(strings.Fields("LPOP jobs")))
	old.ExpectClosed()

	// The replies outlive a rewrite, and the death of every node.
	e2e.Rewrite(t, nodes[2])
	cluster.Kill()
	e2e.Check(t, cluster.Start(t.Context()))
	last := e2e.Dial(t, nodes[2])
	last.Must("AUTH app secret")
	resume(last, "3", "+OK")
	batch(last)
	last.Must("SESSION BATCH 2 1 1")
	last.Expect("LPOP jobs", `"b"`)
	e2e.AwaitField(t, nodes[0], "resumable_sessions", "1")
	e2e.Do(t, nodes[0], "RAFT VERIFY")

	last.Must("SESSION END")
	e2e.AwaitField(t, nodes[0], "resumable_sessions", "0")
	resume(last, "4", "-NOSESSION")

	for header, want := range map[string]string{"0 1 1": "-ERR", "1 0 1": "-ERR", "1 2 65536": "-ERR", "1 x 1": "-ERR", "1 1": "-ERR wrong number"} {
		c := e2e.Dial(t, nodes[0])
		c.Must("SESSION OPEN")
		e2e.Check(t, c.Send(strings.Fields("SESSION BATCH "+header), strings.Fields("LPOP jobs")))
		if reply, err := c.Receive(); err != nil || !strings.HasPrefix(reply.String(), want) {
			t.Errorf("the header %s got %s, %v", header, reply, err)
		}
		c.ExpectClosed()
	}
	last.Expect("LLEN jobs", ":1")
}
