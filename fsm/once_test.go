package fsm_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/resp"
)

// runArguments runs the commands in ARGV[2…], each behind its number of words. If ARGV[1]
// says so, it then does what makes a script run once.
const runArguments = `
local replies, at = {math.random(1000)}, 2
while at <= #ARGV do
	local words = tonumber(ARGV[at])
	replies[#replies + 1] = redis.pcall(unpack(ARGV, at + 1, at + words))
	at = at + words + 1
end
if ARGV[1] == 'once' then redis.call('info') end
if math.random(10) == 1 then error('its own') end
return replies`

// outcomes is a diary that leaves out what the route may change.
type outcomes struct {
	diary
	kept int
}

func (*outcomes) Began(*fsm.Request) {}
func (*outcomes) Ended(*fsm.Request) {}
func (*outcomes) Applied(fsm.Keys)   {}

func (o *outcomes) Executed(r *fsm.Request, spec *command.Spec, args [][]byte, outcome fsm.Outcome) {
	switch {
	case outcome.Deferred:
		o.lines = o.lines[:o.kept]
	default:
		o.diary.Executed(r, spec, args, outcome)
	}
	if outcome.Caller == nil {
		o.kept = len(o.lines)
	}
}

// side is a node that takes one route.
type side struct {
	*fsmtest.Node
	outcomes
	route string
}

// run returns all that a script, alone or twice in a transaction, is seen to do.
func (s *side) run(commands [][]string, transaction bool, pause int64) string {
	args := []string{"EVAL", runArguments, "0", s.route}
	for _, words := range commands {
		args = append(append(args, strconv.Itoa(len(words))), words...)
	}
	r := &fsm.Request{Client: 1, Commands: resp.AppendCommand(nil, args...)}
	if transaction {
		r.Commands = slices.Concat(request("MULTI").Commands, r.Commands, request("SPOP set:0").Commands, r.Commands, request("EXEC").Commands)
	}
	s.Write(&fsm.Request{Client: 2, Commands: request("UNWATCH", "WATCH string:0 list:0 set:0").Commands})
	s.lines, s.kept, s.Effects.Records = nil, 0, nil
	if s.route == "once" {
		s.Start(r)
	} else {
		s.Write() // in place of the first try, so that the seeds keep in step
	}
	s.Now += pause // which leaves keys for the script to expire
	if s.route == "once" {
		s.Resume(r)
	} else {
		s.Write(r)
	}
	var effects []byte
	for _, record := range s.Effects.Records {
		effects = append(effects, record.Commands...)
	}
	stats := s.Stats()
	return fmt.Sprintln(fsmtest.FormatReplies(r.Reply.Buf), fsmtest.FormatCommands(effects), s.lines,
		stats.Hits, stats.Misses, stats.Expired, stats.Changes, stats.Watchers, stats.WatchedKeys, stats.Scripts)
}

func TestTheRouteOfAScriptChangesNothingThatItDoes(t *testing.T) {
	var sides [2]*side
	for i, route := range []string{"once", "everywhere"} {
		s := &side{Node: fsmtest.NewNode(t, 1), route: route}
		s.Observe(&s.outcomes)
		s.Write(&fsm.Request{Client: 3, Commands: request(fsm.SetSettings+" notify-keyspace-events KEAmn", "PSUBSCRIBE *").Commands})
		sides[i] = s
	}
	random, generator := rand.New(rand.NewPCG(1, 2)), cmdgen.New(1, cmdgen.Options{})
	for range 400 {
		var commands [][]string
		for range random.IntN(12) {
			commands = append(commands, generator.Next().Args)
		}
		transaction, pause := random.IntN(4) == 0, random.Int64N(30)
		if once, everywhere := sides[0].run(commands, transaction, pause), sides[1].run(commands, transaction, pause); once != everywhere {
			t.Fatalf("%q\nonce:       %s\neverywhere: %s", commands, once, everywhere)
		}
	}
	follower := fsmtest.NewMachine(t)
	sides[0].Feed(follower)
	if sides[0].Freeze().Digest() != follower.Freeze().Digest() {
		t.Error(fsmtest.Difference(sides[0].Machine, follower))
	}
}

const longIncrement = `redis.call('incr', 'n') for i = 1, 1e6 do end return redis.call('incr', 'n')`

func script(source string) []byte { return resp.AppendCommand(nil, "EVAL", source, "0") }

func TestPipelineGoesOnInOrderBehindLongCommands(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Call("MSET", "a", strings.Repeat("a", 3000), "b", strings.Repeat("ab", 1000))
	entries := len(n.Entries)
	r := &fsm.Request{Commands: slices.Concat(request("LCS a b LEN", "SELECT 1", "INCR n").Commands, script(longIncrement), request("INCR n").Commands)}
	n.Write(r)
	expectReplies(t, r, "1000 ; +OK ; 1 ; 3 ; 4")
	// The tries of LCS and of the script, the transcript, and the rest.
	if got := len(n.Entries) - entries; got != 4 || len(r.Ends) != 5 || r.DB != 1 {
		t.Errorf("%d entries, %d replies, database %d", got, len(r.Ends), r.DB)
	}
}

func TestPipelineOfShortScriptsIsSpreadOverEntries(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	r := &fsm.Request{Commands: bytes.Repeat(script(`for i = 1, 1e5 do end return redis.call('incr', 'n')`), 100)}
	n.Write(r)
	if got := n.Call("GET", "n"); got != `"100"` || len(r.Ends) != 100 || len(n.Entries) < 2 || len(n.Entries) > 10 {
		t.Errorf("n is %s after %d replies and %d entries", got, len(r.Ends), len(n.Entries))
	}
}

func TestFirstLevelDefersNothing(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.EntryLevel = level.First
	if got := n.Call("EVAL", longIncrement, "0"); got != "2" || len(n.Entries) != 1 {
		t.Errorf("got %s in %d entries", got, len(n.Entries))
	}
}

// deferred is a group with a request that must now run once, as the batch with Seq 2.
type deferred struct {
	group
	request *fsm.Request
	batch   []byte
}

func newDeferred(t *testing.T, commands []byte) deferred {
	d := deferred{group: newGroup(t, "a"), request: &fsm.Request{Commands: commands}}
	d.apply(d.encode(1))
	if d.batch = d.encode(2); !d.request.RunsOnce() || !fsm.NeedsRehearsal(d.batch) {
		t.Fatal("the request was not deferred")
	}
	return d
}

func (d deferred) encode(seq uint64) []byte {
	b := batch("a", 1, seq, seq)
	b.Requests = fsm.AppendRequest(nil, d.request)
	return fsm.AppendBatch(nil, b)
}

func (d deferred) rehearse() []byte { return d.Rehearse(nil, d.batch, 1, 1, d.Supervisor().NewRun()) }

func (d deferred) apply(batch []byte) {
	claim := func(fsm.Origin, uint64) []*fsm.Request { return []*fsm.Request{d.request} }
	if err := d.Apply(d.Position().Index+1, 1, append(fsm.AppendEntryAt(nil, level.Max, 1, 1), batch...), claim); err != nil {
		d.t.Fatal(err)
	}
}

func (d deferred) keys() int { return d.Stats().Databases[0].Keys }

func TestTranscriptAppliesOnlyDirectlyAfterItsStateAndOnlyOnce(t *testing.T) {
	d := newDeferred(t, script(longIncrement))
	late := d.rehearse()
	d.setMembers("a", "b")
	d.apply(late)
	d.apply(d.batch) // with no transcript at all
	if !d.Admits(d.batch) || d.keys() != 0 {
		t.Fatal("a misplaced transcript was applied")
	}
	d.apply(d.rehearse())
	d.apply(d.rehearse())
	expectReplies(t, d.request, "2")
}

func TestStopUsesUpTheNumberAndEndsTheWatches(t *testing.T) {
	d := newDeferred(t, slices.Concat(request("WATCH w", "MULTI", "SET k v").Commands, script(longIncrement), request("EXEC").Commands))
	if d.Stats().Watchers != 1 {
		t.Error("the first try ended the watch")
	}
	d.setMembers("a", "b")
	d.apply(fsm.AppendStopped(nil, d.batch, errors.New("killed")))
	d.apply(d.rehearse())
	expectReplies(t, d.request, "+OK ; -ERR killed")
	if d.keys() != 0 || d.Stats().Watchers != 0 {
		t.Errorf("left %+v", d.Stats())
	}
}

func TestWatchHoldsBetweenTheTryAndTheRun(t *testing.T) {
	for _, source := range []string{longIncrement, "#!lua flags=no-writes\nfor i = 1, 1e6 do end"} {
		n := fsmtest.NewNode(t, 1)
		r := &fsm.Request{Client: 2, Commands: slices.Concat(request("WATCH w", "MULTI").Commands, script(source), request("EXEC").Commands)}
		n.Start(r)
		n.Call("SET", "w", "changed")
		n.Resume(r)
		expectReplies(t, r, "+OK ; nil-array")
	}
}

func TestPanicOnTheLeadersForkIsAStop(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Supervisor().SetInfo(func([][]byte) string { panic("a bug") })
	if got := n.Call("EVAL", "redis.call('set', 'k', 'v') pcall(redis.call, 'info')", "0"); !strings.Contains(got, "internal error") {
		t.Errorf("got %s", got)
	}
	if got := n.Call("DBSIZE"); got != "0" {
		t.Errorf("%s keys are left", got)
	}
}

func TestDamagedTranscriptHarmsNoNode(t *testing.T) {
	const source = `redis.call('set', 'k', 'v') redis.call('get', 'k') redis.call('info')`
	for i := range 120 {
		d := newDeferred(t, script(source))
		damaged := d.rehearse()
		damaged[len(damaged)-1-i] ^= 0x85
		if d.apply(damaged); d.Stats().Panics != 0 {
			t.Errorf("damage %d bytes from the end made a panic", i)
		}
	}
}

// meanwhile has a script's INFO call during, which the machine's lock would block.
func meanwhile(n *fsmtest.Node, during func()) {
	n.Supervisor().SetInfo(func([][]byte) string {
		during()
		return ""
	})
}

type outdatedReads struct {
	fsm.NopObserver
	keys []string
}

func (o *outdatedReads) Executed(r *fsm.Request, spec *command.Spec, args [][]byte, _ fsm.Outcome) {
	if r != nil && r.Outdated && spec.Name == "get" {
		o.keys = append(o.keys, string(args[1]))
	}
}

func TestLongReadSeesOneStateWhileWritesGoOn(t *testing.T) {
	const source = `for i = 1, 3000 do redis.call('get', 'n') end redis.call('info') return {redis.call('get', 'n'), redis.call('get', 'last')}`
	n, observed := fsmtest.NewNode(t, 1), &outdatedReads{}
	n.Observe(observed)
	meanwhile(n, func() { n.Call("INCR", "n") })
	// The first needs the log to cache the script, and the last to expire a key.
	for i, wait := range []int64{0, 0, 200} {
		n.Call("SET", "last", "v", "PX", "100")
		n.Call("SET", "n", "0")
		n.Now += wait
		entries, hits := len(n.Entries), n.Stats().Hits
		r := &fsm.Request{Tracking: true, Commands: resp.AppendCommand(nil, "EVAL_RO", source, "0")}
		n.Do(r)
		if wait > 0 {
			expectReplies(t, r, `["1" nil]`) // of its second run
			continue
		}
		expectReplies(t, r, `["0" "v"]`)
		if got := len(n.Entries) - entries; got != 2-i || n.Stats().Hits-hits != 3002 {
			t.Errorf("read %d took %d entries and counted %d hits", i, got, n.Stats().Hits-hits)
		}
		if heard := len(observed.keys); int64(heard)+r.Omitted["get"] != 3002 || heard > 2000 || observed.keys[heard-1] != "last" {
			t.Errorf("the observer heard of %d reads, and %v were omitted", heard, r.Omitted)
		}
		observed.keys = nil
	}
}
