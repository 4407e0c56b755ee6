package fsm_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// diary notes everything that it observes. A * marks what came with a request.
type diary struct{ lines []string }

func (d *diary) note(r *fsm.Request, words ...any) {
	line := strings.TrimSpace(fmt.Sprintln(words...))
	if r != nil {
		line = "*" + line
	}
	d.lines = append(d.lines, line)
}

func (d *diary) Began(r *fsm.Request)                        { d.note(r, "began") }
func (d *diary) Ended(r *fsm.Request)                        { d.note(r, "ended") }
func (d *diary) KeyChanged(r *fsm.Request, db int, k []byte) { d.note(r, "changed", db, string(k)) }
func (d *diary) Flushed(r *fsm.Request)                      { d.note(r, "flushed") }
func (d *diary) Deliver(client uint64, m fsm.Message) {
	d.note(nil, "deliver", client, string(m.Payload))
}
func (d *diary) Applied(fsm.Keys)                           { d.note(nil, "applied") }
func (d *diary) SettingsChanged(settings map[string]string) { d.note(nil, "settings", settings) }
func (*diary) UsersChanged(*acl.Users, fsm.Subscriptions)   {}
func (d *diary) Replaced(fsm.Keys)                          { d.note(nil, "replaced") }

func (d *diary) Executed(r *fsm.Request, spec *command.Spec, _ [][]byte, outcome fsm.Outcome) {
	if outcome.Err != nil {
		d.note(r, spec.Name, "failed")
		return
	}
	d.note(r, spec.Name, outcome.Duration)
}

func (d *diary) expect(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(d.lines, want) {
		t.Errorf("observed %q, want %q", d.lines, want)
	}
	d.lines = nil
}

func TestObserverHearsOfEveryNodesCommands(t *testing.T) {
	var (
		d     diary
		clock time.Duration
	)
	g := group{fsm.New(fsm.Options{Observer: &d, Clock: func() time.Duration { clock += time.Second; return clock }}), t}
	g.setMembers("here", "there")
	d.expect(t, "applied")

	g.send(batch("here", 1, 1, 1), request("MULTI", "SET k v", "INCR k", "EXEC"), true)
	d.expect(t, "*began", "*changed 0 k", "*set 1s", "*incr failed", "*exec 5s", "*ended", "applied")

	g.send(batch("there", 1, 1, 1), request("DEL k", "FLUSHALL", fsm.SetSettings+" maxmemory 5"), false)
	d.expect(t, "changed 0 k", "del 0s", "flushed", "flushall 0s", "holdfast.set 0s", "settings map[maxmemory:5]", "applied")
}

func TestOnlyThisProcessesSubscribersGetMessages(t *testing.T) {
	g := newGroup(t, "here", "there")
	var d diary
	g.Observe(&d)
	deliveries := func(want ...string) {
		t.Helper()
		d.lines = slices.DeleteFunc(d.lines, func(line string) bool { return !strings.HasPrefix(line, "deliver") })
		d.expect(t, want...)
	}
	// After a restart the node replays its earlier start, whose client 1 is gone.
	g.send(batch("here", 1, 1, 1), request("SUBSCRIBE news"), false)
	g.send(batch("there", 1, 1, 1), request("SUBSCRIBE news", "PUBLISH news old"), false)
	deliveries()

	subscribe := request("SUBSCRIBE news", "SSUBSCRIBE news")
	subscribe.Client = 2
	g.send(batch("here", 2, 1, 1), subscribe, true)
	if want := (fsm.SubscriptionCounts{fsm.Channel: 1, fsm.ShardChannel: 1}); *subscribe.Subscriptions != want {
		t.Errorf("Subscriptions = %v", subscribe.Subscriptions)
	}
	d.lines = nil

	view := g.Freeze()
	if err := g.Restore(fsmtest.LoadKeys(view)); err != nil {
		t.Fatal(err)
	}
	d.expect(t, "settings map[]", "replaced")
	g.send(batch("there", 1, 2, 2), request("PUBLISH news new"), false)
	deliveries("deliver 2 new")
}

type readiness struct {
	fsm.NopObserver
	waiter *fsm.Blocked
	ready  int
}

func (r *readiness) Applied(keys fsm.Keys) { r.ready = keys.Ready(r.waiter, "jobs") }

func TestObserverLearnsWhenAWaiterCanBeServed(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	blpop := request("SELECT 2", "BLPOP jobs 1.5")
	n.Write(blpop)
	if b := blpop.Blocked; b == nil || b.DB != 2 || b.Timeout != 1500*time.Millisecond {
		t.Fatalf("Blocked = %+v", b)
	}
	observer := &readiness{waiter: blpop.Blocked, ready: math.MinInt}
	n.Observe(observer)
	for _, step := range []struct {
		command string
		ready   int
	}{{"SET jobs string", 0}, {"DEL jobs", 0}, {"ZADD jobs 1 a", 0}, {"DEL jobs", 0}, {"RPUSH jobs a b", 2}} {
		if n.Write(request("SELECT 2", step.command)); observer.ready != step.ready {
			t.Errorf("after %s, %d are ready", step.command, observer.ready)
		}
	}
	retry := &fsm.Request{Client: 1, DB: 2, Retry: true, Commands: blpop.Blocked.Retry}
	n.Write(retry)
	expectReplies(t, retry, `["jobs" "a"]`)
}

type brokenObserver struct{ fsm.NopObserver }

func (brokenObserver) KeyChanged(*fsm.Request, int, []byte) { panic("a bug in the server") }

func TestObserversPanicCannotSplitTheCluster(t *testing.T) {
	g := newGroup(t, "a")
	g.Observe(brokenObserver{})
	r := request("MSET a 1 b 2", "MGET a b")
	g.send(batch("a", 1, 1, 1), r, true)
	expectReplies(t, r, `+OK ; ["1" "2"]`)
}
