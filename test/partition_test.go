package test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// impatience is the request-timeout of a node that is expected to give up.
const impatience = 300 * time.Millisecond

func startProxied(t *testing.T) *testbed.Cluster {
	t.Helper()
	return e2e.StartWith(t, testbed.Options{Nodes: 3, Proxy: true})
}

func setRequestTimeout(c e2e.Client, d time.Duration) {
	c.T.Helper()
	c.Expect("CONFIG SET request-timeout "+d.String(), "+OK")
}

// confirmLogin goes ahead of a partition. A connection's first command needs a quorum
// to confirm the login, and would be refused for that before it was even tried.
func confirmLogin(c e2e.Client) {
	c.T.Helper()
	c.Must("DBSIZE")
}

func TestCutOffNodeServesNoStaleRead(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"leader", "follower"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			c := startProxied(t)
			victim, followers := e2e.Roles(t, c)
			if role == "follower" {
				victim = followers[0]
			}
			inside, outside := e2e.Dial(t, victim), e2e.Dial(t, c.Nodes(victim)[0])
			inside.Expect("SET k old", "+OK")
			setRequestTimeout(inside, impatience)

			c.Network.Isolate(victim)
			outside.Expect("SET k new", "+OK")
			inside.ExpectPrefix("GET k", "-CLUSTERDOWN ")

			// Stale reads are there for those who ask, on that connection only.
			inside.Expect("READONLY", "+OK")
			inside.Expect("GET k", `"old"`)
			e2e.Dial(t, victim).ExpectPrefix("GET k", "-CLUSTERDOWN ")
			inside.Expect("READWRITE", "+OK")
			inside.ExpectPrefix("GET k", "-CLUSTERDOWN ")

			c.Network.Heal()
			setRequestTimeout(inside, testbed.Patience)
			inside.Expect("GET k", `"new"`)
		})
	}
}

// A leader that was frozen wakes up still believing that it leads, with a read
// already waiting in its socket.
func TestPausedLeaderServesNoStaleRead(t *testing.T) {
	t.Parallel()
	c := e2e.Start(t, 3)
	leader, followers := e2e.Roles(t, c)
	inside := e2e.Dial(t, leader)
	inside.Expect("SET k old", "+OK")

	leader.Pause()
	e2e.Dial(t, followers[0]).Expect("SET k new", "+OK")
	e2e.Check(t, inside.Send([]string{"GET", "k"}))
	leader.Resume()
	if reply, err := inside.Receive(); err != nil || reply.Text != "new" {
		t.Fatalf("the woken leader answered %s, %v", reply, err)
	}
}

func TestClusterDownMeansNeverApplied(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	_, followers := e2e.Roles(t, c)
	victim := followers[0]
	inside := e2e.Dial(t, victim)
	confirmLogin(inside)
	setRequestTimeout(inside, impatience)
	c.Network.Isolate(victim)

	// Until the node gives up on its link to the leader, writes go out on it.
	var ghost string
	e2e.Eventually(t, func() error {
		began := time.Now()
		ghost = fmt.Sprint("ghost", began.UnixNano())
		reply := inside.Call("INCR", ghost).String()
		if strings.HasPrefix(reply, "-UNCERTAIN ") {
			return errors.New(reply)
		}
		if waited := time.Since(began); !strings.HasPrefix(reply, "-CLUSTERDOWN ") || waited < impatience {
			t.Fatalf("got %s after %v; want CLUSTERDOWN after request-timeout", reply, waited)
		}
		return nil
	})
	inside.Expect("MULTI", "+OK")
	inside.Expect("INCR "+ghost, "+QUEUED")
	inside.Expect("DISCARD", "+OK")
	inside.Expect("PING", "+PONG")

	c.Network.Heal()
	setRequestTimeout(inside, testbed.Patience)
	inside.Expect("SET later 1", "+OK")
	for _, n := range c.Nodes() {
		e2e.Dial(t, n).Expect("EXISTS "+ghost, ":0")
	}
}

// A follower that can send but not receive gets its write committed and never
// learns of it.
func TestUncertainWriteAppliesAtMostOnce(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	attempt := 0
	e2e.Eventually(t, func() error {
		attempt++
		key := fmt.Sprint("attempt", attempt)
		_, followers := e2e.Roles(t, c)
		victim := followers[0]
		inside := e2e.Dial(t, victim)
		inside.Expect("SET "+key+" 0", "+OK")
		setRequestTimeout(inside, impatience)
		for _, peer := range c.Nodes(victim) {
			c.Network.CutOneWay(peer, victim)
		}
		reply := inside.Call("INCR", key).String()

		c.Network.Heal()
		setRequestTimeout(inside, testbed.Patience)
		inside.Expect("SET later 1", "+OK")
		switch count := inside.Call("GET", key).Text; {
		case strings.HasPrefix(reply, "-UNCERTAIN ") && count == "1":
			return nil
		case strings.HasPrefix(reply, "-UNCERTAIN ") && count == "0", strings.HasPrefix(reply, "-CLUSTERDOWN ") && count == "0":
			// Lawful, but the node missed its leader before the write got through.
			return fmt.Errorf("no write has been both uncertain and applied; the last got %s", reply)
		default:
			t.Fatalf("INCR answered %s and left the count at %s", reply, count)
			return nil
		}
	})
	verify(t, c)
}
