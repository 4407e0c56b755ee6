package engine_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

const errStopped engine.Stop = "STOPPED by the test"

func stop(*engine.Call) error { return errStopped }

// stoppedAfter returns a transaction of frames and then TRY.
func stoppedAfter(frames ...[]byte) []byte {
	transaction := framesOf("MULTI")
	for _, frame := range frames {
		transaction = append(transaction, frame...)
	}
	return append(transaction, framesOf("TRY ; EXEC")...)
}

func queueable(frame []byte) bool {
	args, _ := resp.NextCommand(frame, nil)
	_, err := fsm.Commands().LookupInternal(args)
	return err == nil
}

// witness notes what an observer is told.
type witness struct{ changes, all []string }

func (w *witness) note(event string) {
	w.changes, w.all = append(w.changes, event), append(w.all, event)
}
func (w *witness) KeyChanged(_ int, key []byte)       { w.note("changed " + string(key)) }
func (w *witness) Flushed()                           { w.note("flushed") }
func (w *witness) Deliver(_ uint64, m engine.Message) { w.note("sent " + string(m.Payload)) }
func (w *witness) Executed(_ *command.Spec, args [][]byte, _ engine.Outcome) {
	w.all = append(w.all, fmt.Sprintf("%s", args))
}

// expectUndone applies frames, which must be stopped and leave no trace.
func (r *rig) expectUndone(frames []byte, viewed bool) {
	r.t.Helper()
	var told witness
	r.Observe(&told)
	before, stats, size := stateOf(r.Engine), r.Stats(), r.Keyspace().Size()
	if viewed {
		defer r.Freeze().Release()
	}
	got := apply(r.Engine, engine.Session{Client: 9}, frames)
	if want := (result{replies: "-" + string(errStopped), size: size}); got != want {
		r.t.Fatalf("%.1000q\ngives %.1000s", frames, fmt.Sprintf("%+v", got))
	}
	if stateOf(r.Engine) != before || len(told.changes) > 0 || r.Stats().Changes != stats.Changes {
		r.t.Fatalf("%.1000q\nchanged the state, or told of %q", frames, told.changes)
	}
}

// One engine takes only the commands that stand. The other also takes some that are undone.
func TestUndoneCommandsLeaveNoTrace(t *testing.T) {
	eachMix(t, func(t *testing.T, random *rand.Rand, next func() []byte) {
		r, control := newRig(t, stop, nil), newRig(t, stop, nil)
		both := func(frames []byte) {
			if got, want := apply(r.Engine, engine.Session{}, frames), apply(control.Engine, engine.Session{}, frames); got != want {
				t.Fatalf("%.300q\n got %+v\nwant %+v", frames, got, want)
			}
		}
		both(framesOf("HOLDFAST.SET notify-keyspace-events KEA ; PSUBSCRIBE *"))
		for range 300 {
			both(next())
			var undone [][]byte
			for len(undone) == 0 || random.IntN(4) > 0 {
				if frame := next(); queueable(frame) {
					undone = append(undone, frame)
				}
			}
			r.expectUndone(stoppedAfter(undone...), random.IntN(3) == 0)
			apply(control.Engine, engine.Session{}, nil)
		}
	})
}

// many repeats a format, with the numbers from 1 to n.
func many(n int, format string) string {
	var text strings.Builder
	for i := range n {
		_, _ = fmt.Fprintf(&text, format, i+1)
	}
	return text.String()
}

func TestUndoOfLargeChanges(t *testing.T) {
	const n = 20_000 // enough in a row for a structure to be forked
	long := strings.Repeat("x", 2000)
	for _, row := range [][2]string{
		{"HSET k a 1 b 2", "HDEL k a ; HSET k" + many(n, " f%d v") + " ; HDEL k b f1 ; HSET k a 3"},
		{"HSET k" + many(n, " f%d v"), "HDEL k" + many(n-2, " f%d") + " ; HSET k a " + long},
		{"HSET k b " + long + " a 1", "HSET k b y" + long[1:] + " ; HSET k b short c 2 ; HDEL k a"},
		{"SADD k c b a", "SREM k b ; SADD k" + many(n, " %d") + " ; SREM k c ; SPOP k 19000"},
		{"ZADD k" + many(n, " %d m%[1]d"), "ZREM k m9 ; ZREMRANGEBYRANK k 5 5000 ; ZADD k 0 m1 ; ZPOPMAX k 14990"},
		{"ZADD k 1 a", "ZADD k" + many(n, " %d m%[1]d") + " ; ZREMRANGEBYRANK k 0 10"},
		{"RPUSH k" + many(n, " x %d"), "LPOP k ; LREM k 0 x ; LTRIM k 100 -100 ; LSET k 5 " + long + " ; LTRIM k 6 7"},
		{"XGROUP CREATE k g 0 MKSTREAM" + many(n, " ; XADD k %d f v") + " ; XREADGROUP GROUP g c COUNT 19000 STREAMS k >",
			"XACK k g 1 ; XGROUP DELCONSUMER k g c ; XTRIM k MAXLEN 10 ; XGROUP DESTROY k g ; XGROUP CREATE k g $"},
		{"SET k " + long + " ; APPEND k y", "APPEND k z ; SETRANGE k 5 abc ; APPEND k " + long + " ; SETBIT k 3 1 ; RENAME k j ; APPEND j z"},
		{"SET k " + long, "SET k y" + long[1:] + " ; EXPIRE k 100 ; SET k z" + long[1:] + " KEEPTTL"},
		{"SADD k a ; EXPIRE k 100 ; WATCH k", "SADD k b ; MOVE k 1 ; SWAPDB 0 1 ; SADD k c ; FLUSHALL ; SADD k d ; SELECT 2 ; SET k v"},
		{"SUBSCRIBE c", "PUBLISH c m ; SUBSCRIBE d ; ACL SETUSER u on ; HOLDFAST.SET proto-max-bulk-len 1 ; SCRIPT LOAD return"},
	} {
		for _, viewed := range []bool{false, true} {
			r := newRig(t, stop, nil)
			r.do(row[0])
			r.expectUndone(stoppedAfter(framesOf(row[1])), viewed)
			control := &rig{Engine: reloaded(t, r.Engine)}
			if r.do(row[1]) != control.do(row[1]) || stateOf(r.Engine) != stateOf(control.Engine) {
				t.Errorf("%.100s acts otherwise after it was undone", row[1])
			}
		}
	}
}

func TestUndoCostsWhatChangedAndNotTheSizeOfItsKeys(t *testing.T) {
	r := newRig(t, stop, nil)
	r.do("SETBIT bits 400000000 1 ; HSET hash" + many(50_000, " f%d v") + " ; RPUSH list" + many(50_000, " %d"))
	frames := stoppedAfter(framesOf("SETBIT bits 9 1 ; HSET hash f1 w new v ; LPUSH list x ; DEL bits hash list"))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	apply(r.Engine, engine.Session{}, frames)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 100_000 {
		t.Errorf("the transaction and its undo allocate %d bytes", allocated)
	}
}

func TestWhatStopsACommand(t *testing.T) {
	for want, try := range map[string]func(*engine.Call) error{
		"-STOPPED by the test": stop,
		"-ERR internal error in 'try', so nothing was applied; see the log": func(*engine.Call) error { panic("a bug") },
		"-ERR syntax error": func(c *engine.Call) error {
			c.SetString([]byte("half"), nil, 0)
			return engine.ErrSyntax
		},
	} {
		r := newRig(t, try, nil)
		r.do("SET a 1")
		got := r.do("INCR a ; WATCH w ; MULTI ; INCR a ; SELECT 1 ; TRY ; SET b 1 ; EXEC ; INCR a ; DBSIZE")
		if got.replies != "2 ; +OK ; "+want+" ; 3 ; 1" || got.effects != "INCR a ; INCR a" || r.Clients().Watchers != 0 {
			t.Errorf("got %+v, with %d watchers", got, r.Clients().Watchers)
		}
	}
}

func TestStopEndsACallerThatIgnoresIt(t *testing.T) {
	r := newRig(t, func(c *engine.Call) error {
		if c.Nested() {
			return errStopped
		}
		for _, text := range []string{"SET a 1", "TRY", "SET b 1"} {
			args, _ := resp.SplitInline([]byte(text))
			spec, _ := c.Lookup(args)
			_ = c.Nest(spec, args, c.Reply)
		}
		return nil
	}, nil)
	r.do("PING")
	r.expectUndone(framesOf("TRY"), false)
}

func TestObserverHearsOfAChangeBeforeTheReadThatFollowsIt(t *testing.T) {
	r, told := newRig(t, nil, nil), witness{}
	r.do("SUBSCRIBE c")
	r.Observe(&told)
	r.do("MULTI ; GET k ; SET k v ; GET k ; PUBLISH c m ; PUBLISH c n ; FLUSHDB ; EXEC")
	const want = "[GET k], [SET k v], changed k, [GET k], sent m, [PUBLISH c m], sent n, [PUBLISH c n], flushed, [FLUSHDB], [EXEC]"
	if got := strings.Join(told.all, ", "); got != want {
		t.Errorf("got %s", got)
	}
}
