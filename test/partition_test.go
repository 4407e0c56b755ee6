package test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

// impatience is the request-timeout of a node that is expected to give up.
const impatience = 300 * time.Millisecond

func startProxied(t *testing.T) *testbed.Cluster {
	t.Helper()
	flags := []string{"--request-timeout", testbed.Patience.String()}
	return testbed.StartForTest(t, testbed.Options{Nodes: 3, Proxy: true, Flags: flags})
}

func (c client) setRequestTimeout(d time.Duration) {
	c.t.Helper()
	c.expect("CONFIG SET request-timeout "+d.String(), "+OK")
}

func TestCutOffNodeServesNoStaleRead(t *testing.T) {
	t.Parallel()
	for _, role := range []string{"leader", "follower"} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			c := startProxied(t)
			victim, followers := roles(t, c)
			if role == "follower" {
				victim = followers[0]
			}
			inside, outside := dial(t, victim.Endpoint), dial(t, c.Nodes(victim)[0].Endpoint)
			inside.expect("SET k old", "+OK")
			inside.setRequestTimeout(impatience)

			c.Network.Isolate(victim)
			outside.expect("SET k new", "+OK")
			inside.expectPrefix("GET k", "-CLUSTERDOWN ")

			// Stale reads are there for those who ask, on that connection only.
			inside.expect("READONLY", "+OK")
			inside.expect("GET k", `"old"`)
			dial(t, victim.Endpoint).expectPrefix("GET k", "-CLUSTERDOWN ")
			inside.expect("READWRITE", "+OK")
			inside.expectPrefix("GET k", "-CLUSTERDOWN ")

			c.Network.Heal()
			inside.setRequestTimeout(testbed.Patience)
			inside.expect("GET k", `"new"`)
		})
	}
}

// A leader that was frozen wakes up still believing that it leads, with a read
// already waiting in its socket.
func TestPausedLeaderServesNoStaleRead(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	leader, followers := roles(t, c)
	inside := dial(t, leader.Endpoint)
	inside.expect("SET k old", "+OK")

	leader.Pause()
	dial(t, followers[0].Endpoint).expect("SET k new", "+OK")
	check(t, inside.Send([]string{"GET", "k"}))
	leader.Resume()
	if reply, err := inside.Receive(); err != nil || reply.Text != "new" {
		t.Fatalf("the woken leader answered %s, %v", reply, err)
	}
}

func TestClusterDownMeansNeverApplied(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	_, followers := roles(t, c)
	victim := followers[0]
	inside := dial(t, victim.Endpoint)
	inside.setRequestTimeout(impatience)
	c.Network.Isolate(victim)

	// Until the node gives up on its link to the leader, writes go out on it.
	var ghost string
	eventually(t, func() error {
		began := time.Now()
		ghost = fmt.Sprint("ghost", began.UnixNano())
		reply := inside.do("INCR", ghost).String()
		if strings.HasPrefix(reply, "-UNCERTAIN ") {
			return errors.New(reply)
		}
		if waited := time.Since(began); !strings.HasPrefix(reply, "-CLUSTERDOWN ") || waited < impatience {
			t.Fatalf("got %s after %v; want CLUSTERDOWN after request-timeout", reply, waited)
		}
		return nil
	})
	inside.expect("MULTI", "+OK")
	inside.expect("INCR "+ghost, "+QUEUED")
	inside.expect("DISCARD", "+OK")
	inside.expect("PING", "+PONG")

	c.Network.Heal()
	inside.setRequestTimeout(testbed.Patience)
	inside.expect("SET later 1", "+OK")
	for _, n := range c.Nodes() {
		dial(t, n.Endpoint).expect("EXISTS "+ghost, ":0")
	}
}

// A follower that can send but not receive gets its write committed and never
// learns of it.
func TestUncertainWriteAppliesAtMostOnce(t *testing.T) {
	t.Parallel()
	c := startProxied(t)
	attempt := 0
	eventually(t, func() error {
		attempt++
		key := fmt.Sprint("attempt", attempt)
		_, followers := roles(t, c)
		victim := followers[0]
		inside := dial(t, victim.Endpoint)
		inside.expect("SET "+key+" 0", "+OK")
		inside.setRequestTimeout(impatience)
		for _, peer := range c.Nodes(victim) {
			c.Network.CutOneWay(peer, victim)
		}
		reply := inside.do("INCR", key).String()

		c.Network.Heal()
		inside.setRequestTimeout(testbed.Patience)
		inside.expect("SET later 1", "+OK")
		switch count := inside.do("GET", key).Text; {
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
