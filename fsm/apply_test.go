package fsm_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/resp"
)

// request returns client 1's request for commands whose arguments hold no spaces.
func request(commands ...string) *fsm.Request {
	r := &fsm.Request{Client: 1}
	for _, command := range commands {
		r.Commands = resp.AppendCommand(r.Commands, strings.Fields(command)...)
	}
	return r
}

func expectReplies(t *testing.T, r *fsm.Request, want string) {
	t.Helper()
	if got := fsmtest.FormatReplies(r.Reply.Buf); got != want {
		t.Errorf("%.200s -> %.200s, want %s", fsmtest.FormatCommands(r.Commands), got, want)
	}
}

// group is a machine that gets batches from several origins.
type group struct {
	*fsm.Machine
	t testing.TB
}

func newGroup(t testing.TB, members ...string) group {
	g := group{fsm.New(fsm.Options{}), t}
	g.setMembers(members...)
	return g
}

func (g group) setMembers(members ...string) { g.SetMembers(g.Position().Index+1, 1, members) }

// send applies a batch of one request, as its origin if local is set.
func (g group) send(batch fsm.Batch, r *fsm.Request, local bool) {
	g.t.Helper()
	batch.Requests = fsm.AppendRequest(nil, r)
	var claim fsm.Claim
	if local {
		claim = func(fsm.Origin, uint64) []*fsm.Request { return []*fsm.Request{r} }
	}
	if err := g.Apply(g.Position().Index+1, 1, fsm.AppendBatch(fsm.AppendEntry(nil, fsmtest.Epoch, 7), batch), claim); err != nil {
		g.t.Fatal(err)
	}
}

func batch(node string, start, seq, floor uint64) fsm.Batch {
	return fsm.Batch{Origin: fsm.Origin{Node: node, Start: start}, Seq: seq, Floor: floor}
}

func TestEachBatchAppliesAtMostOnceAndInOrder(t *testing.T) {
	g := newGroup(t, "a", "b")
	applied := 0
	for _, step := range []struct {
		name    string
		batch   fsm.Batch
		applies bool
	}{
		{"the first", batch("a", 1, 1, 1), true},
		{"a duplicate", batch("a", 1, 1, 1), false},
		{"one after a lost one", batch("a", 1, 3, 2), false},
		{"the lost one, resent", batch("a", 1, 2, 2), true},
		{"the one after it, resent", batch("a", 1, 3, 2), true},
		{"another member's first", batch("b", 1, 1, 1), true},
		{"a fence over 4 and 5", batch("a", 1, 6, 6), true},
		{"a fenced one, arriving late", batch("a", 1, 4, 4), false},
		{"a new start's second, before its first", batch("a", 2, 2, 1), false},
		{"a new start's first", batch("a", 2, 1, 1), true},
		{"the old start's next", batch("a", 1, 7, 7), false},
		{"a stranger's", batch("c", 1, 1, 1), false},
	} {
		r := request("RPUSH log x")
		g.send(step.batch, r, true)
		if step.applies {
			applied++
		}
		length := request("LLEN log")
		g.ReadStale(length, 0)
		expectReplies(t, length, string(engine.IntArg(int64(applied))))
		if answered := len(r.Reply.Buf) > 0; answered != step.applies {
			t.Errorf("%s: answered = %v", step.name, answered)
		}
	}
	if old, current := g.LastSeq(fsm.Origin{Node: "a", Start: 1}), g.LastSeq(fsm.Origin{Node: "a", Start: 2}); old != 0 || current != 1 {
		t.Errorf("LastSeq is %d for the old start and %d for the current one", old, current)
	}
}

func TestClientsGoWithTheirOrigin(t *testing.T) {
	g := newGroup(t, "a", "ab", "c")
	for _, node := range []string{"a", "ab", "c"} {
		g.send(batch(node, 1, 1, 1), request("WATCH k", "SUBSCRIBE news"), false)
	}
	expect := func(clients int) {
		t.Helper()
		if stats := g.Stats(); stats.Watchers != clients || stats.Subscribers != clients {
			t.Errorf("%+v, want %d clients", stats.Clients, clients)
		}
	}
	expect(3)
	g.send(batch("a", 2, 1, 1), request("PING"), false)
	expect(2)
	g.setMembers("a", "ab")
	expect(1)
	g.send(batch("c", 1, 2, 2), request("WATCH k", "SUBSCRIBE news"), false)
	expect(1)
}

func TestUnreadableEntryChangesNothing(t *testing.T) {
	first := batch("a", 1, 1, 1)
	first.Requests = fsm.AppendRequest(nil, request("SET k v"))
	valid := fsm.AppendBatch(fsm.AppendEntry(nil, fsmtest.Epoch, 1), first)
	outOfRange := batch("a", 1, 2, 1)
	outOfRange.Requests = fsm.AppendRequest(nil, &fsm.Request{DB: fsm.MaxDatabases})
	newerCommand := batch("a", 1, 2, 1)
	newerCommand.Requests = fsm.AppendRequest(nil, &fsm.Request{Commands: resp.AppendCommand(request("SET a b").Commands, "NEWSET", "k", "v")})

	g := newGroup(t, "a")
	before := g.Freeze().Digest()
	for name, entry := range map[string][]byte{
		"empty":                  nil,
		"of a newer level":       append([]byte{byte(level.Max + 1)}, valid[1:]...),
		"with a newer command":   fsm.AppendBatch(slices.Clone(valid), newerCommand),
		"cut in its header":      valid[:10],
		"cut in its batch":       valid[:len(valid)-1],
		"with a stray byte":      append(slices.Clone(valid), 0x80),
		"naming a 17th database": fsm.AppendBatch(slices.Clone(valid), outOfRange),
	} {
		if err := g.Apply(2, 1, entry, nil); !errors.Is(err, fsm.ErrUnreadableEntry) {
			t.Errorf("an entry %s gave %v", name, err)
		}
	}
	if g.Position().Index != 1 || g.Freeze().Digest() != before {
		t.Error("the state changed")
	}
}

func TestTheLatestRemovalsAreRemembered(t *testing.T) {
	g := newGroup(t, "stays")
	name := func(i int) string { return strconv.Itoa(-i) }
	for i := range engine.MaxFormerMembers + 3 {
		g.setMembers("stays", name(i))
	}
	for i := range engine.MaxFormerMembers + 3 {
		if want := i >= 2 && i < engine.MaxFormerMembers+2; g.WasRemoved(name(i)) != want {
			t.Errorf("WasRemoved(%s) = %t", name(i), !want)
		}
	}
	if g.WasRemoved("stays") {
		t.Error("a member counts as removed")
	}
}

func TestEntriesAlreadyHeldAreSkipped(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Call("SET", "k", "v", "PX", "1")
	before := n.Freeze().Digest()
	if err := n.Apply(n.Position().Index, 1, fsm.AppendEntry(nil, n.Now+1000, 1), nil); err != nil {
		t.Fatal(err)
	}
	n.SetMembers(1, 1, nil)
	if n.Freeze().Digest() != before {
		t.Error("the state changed")
	}
}

func TestOffsetCountsThePropagatedBytes(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Write(request("SET a 1", "SELECT 3", "MULTI", "INCR a", "INCR a", "EXEC"))
	n.Write(request("GET a"))
	n.Write(request("SET b 1"))
	var offset int64
	db := 0
	for _, record := range n.Effects.Records {
		if offset += int64(len(record.Commands)); record.Offset != offset || record.StartDB != db {
			t.Errorf("record %d has offset %d and starts in %d, want %d and %d", record.Index, record.Offset, record.StartDB, offset, db)
		}
		db = record.DB
	}
	if position := n.Position(); offset == 0 || position.Offset != offset {
		t.Errorf("the position is %+v after %d bytes", position, offset)
	}
	records := len(n.Effects.Records)
	if n.Write(); len(n.Effects.Records) != records {
		t.Error("an idle tick made a record")
	}
}

func TestOneEntryExpiresABoundedNumberOfKeys(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	for i := range int64(engine.MaxExpiriesPerEntry + 1) {
		n.Call("SET", string(engine.IntArg(i)), "v", "PX", "10")
	}
	due, ok := n.NextDeadline()
	if !ok || due != n.Now+11 {
		t.Fatalf("NextDeadline = %d, %v", due, ok)
	}
	n.Now = due
	for _, left := range []int{1, 0} {
		n.Write()
		if _, pending := n.NextDeadline(); n.Stats().Databases[0].Keys != left || pending != (left > 0) {
			t.Errorf("%d keys are left, want %d", n.Stats().Databases[0].Keys, left)
		}
	}
}
