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
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

func TestRequestRecordsWhereRepliesEndAndGapsLie(t *testing.T) {
	r := request("SET k v", "MULTI", "GET k", "DISCARD", "PING", "EXEC", "SELECT 4")
	r.Reply.OK() // an earlier reply, which must stay
	fsmtest.NewNode(t, 1).Write(r)

	const set, beforeGap, afterGap = "+OK\r\n+OK\r\n", "*3\r\n$1\r\nv\r\n", "+PONG\r\n"
	if want := set + beforeGap + afterGap + "+OK\r\n"; string(r.Reply.Buf) != want {
		t.Fatalf("replies are %q", r.Reply.Buf)
	}
	if want := []int{len(set), len(set + beforeGap + afterGap), len(r.Reply.Buf)}; !slices.Equal(r.Ends, want) || r.DB != 4 {
		t.Errorf("Ends = %v and DB = %d, want %v and 4", r.Ends, r.DB, want)
	}
	if len(r.Gaps) != 1 || r.Gaps[0].At != len(set+beforeGap) || fsmtest.FormatCommands(r.Gaps[0].Command) != "DISCARD" {
		t.Errorf("Gaps = %+v", r.Gaps)
	}
}

func TestReadLeavesToTheLogWhatItCannotDecide(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Write(request("SET k v PX 10", "SET other v"))
	n.Now += 11
	before := n.Freeze().Digest()
	for command, stale := range map[string]string{
		"GET k":   `"v" ; nil`,
		"KEYS *":  `"v" ; ["other"]`,
		"SET k w": `"v" ; -ERR 'set' is not allowed in a read-only context`,
	} {
		r := request("GET other", command)
		if n.Read(r, n.Now) || len(r.Reply.Buf)+len(r.Ends) > 0 {
			t.Errorf("Read answered %s with %q", command, r.Reply.Buf)
		}
		n.ReadStale(r, n.Now)
		expectReplies(t, r, stale)
	}
	if n.Freeze().Digest() != before {
		t.Error("a read changed the state")
	}
}

func TestOversizedReplyBecomesAnErrorAndChangesNoOutcome(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	value := strings.Repeat("x", 1000)
	n.Write(request("SET k "+value, "SADD s 1 2 3 4 5 6 7 8 9"))
	r := request("MULTI", "SRANDMEMBER s -500", "SPOP s 4", "EXEC", "GETDEL k", "SCARD s")
	r.Reply.Limit = 1000
	n.Write(r)
	const tooLarge = "-ERR the command ran, but its reply is over the limit of 1000 bytes"
	expectReplies(t, r, tooLarge+" ; "+tooLarge+" ; 5")
	if !r.Overflowed || n.Call("EXISTS", "k") != "0" {
		t.Errorf("Overflowed = %v, and EXISTS k = %s", r.Overflowed, n.Call("EXISTS", "k"))
	}
	n.CheckRoutes()
}

func TestLimitsOnWhatAClientRegisters(t *testing.T) {
	t.Parallel()
	numbered := func(count int) (names []string) {
		for i := range count {
			names = append(names, strconv.Itoa(i))
		}
		return names
	}
	for name, limit := range map[string]struct {
		command string
		allowed []string
		// exec is how a transaction fares after the refusal.
		exec string
	}{
		"watched keys":     {"WATCH", numbered(engine.MaxWatchedKeys), "nil-array"},
		"watched bytes":    {"WATCH", []string{strings.Repeat("k", engine.MaxWatchedBytes)}, "nil-array"},
		"subscriptions":    {"SUBSCRIBE", numbered(engine.MaxSubscriptions), "[]"},
		"subscribed bytes": {"SUBSCRIBE", []string{strings.Repeat("k", engine.MaxSubscribedBytes)}, "[]"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := newGroup(t, "a")
			within := &fsm.Request{Client: 1, Commands: resp.AppendCommand(nil, slices.Insert(limit.allowed, 0, limit.command)...)}
			g.send(batch("a", 1, 1, 1), within, true)
			beyond, exec := request(limit.command+" x"), request("MULTI", "EXEC")
			g.send(batch("a", 1, 2, 2), beyond, true)
			g.send(batch("a", 1, 3, 3), exec, true)
			if within.Reply.Buf[0] == '-' || !strings.HasPrefix(string(beyond.Reply.Buf), "-ERR a client can") {
				t.Errorf("at the limit: %.50q; beyond it: %q", within.Reply.Buf, beyond.Reply.Buf)
			}
			expectReplies(t, exec, limit.exec)
		})
	}
}

func TestFailedRestoreKeepsTheOldState(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Call("SET", "k", "v")
	before, broken := n.Freeze().Digest(), errors.New("broken")
	err := n.Restore(func(into effect.Loader) error {
		return errors.Join(into.Command([][]byte{[]byte("SET"), []byte("k"), []byte("new")}), broken)
	})
	if !errors.Is(err, broken) || n.Freeze().Digest() != before {
		t.Errorf("Restore = %v, and GET k = %s", err, n.Call("GET", "k"))
	}
}

func TestStatsCountThisNodesWork(t *testing.T) {
	n := fsmtest.NewNode(t, 1)
	n.Write(request("SET a 1", "SET b 1 PX 1", "SET c 1 PX 50", "INCR a"))
	n.Now += 2
	n.Do(request("GET a", "GET b", "MGET a missing"))
	stats := n.Stats()
	if want := (engine.Stats{Hits: 2, Misses: 2, Expired: 1, Changes: 5}); stats.Stats != want {
		t.Errorf("counters are %+v, want %+v", stats.Stats, want)
	}
	if want := (fsm.DatabaseStats{Keys: 2, Expiring: 1, MeanDeadline: fsmtest.Epoch + 50}); stats.Databases[0] != want {
		t.Errorf("database 0 is %+v, want %+v", stats.Databases[0], want)
	}
	if n.ResetStats(); n.Stats().Stats != (engine.Stats{Changes: 5}) {
		t.Errorf("after a reset, counters are %+v", n.Stats().Stats)
	}
}
