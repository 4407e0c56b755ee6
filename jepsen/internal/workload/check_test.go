package workload

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
)

// parse reads operations such as "10-20 swap 2 > 1", with the times in milliseconds,
// the inputs, and after ">" the result. "> failed" and "> unknown" are those outcomes,
// "> killed" fails by SCRIPT KILL, "final" in front marks a final read, and "c3" names a client other than 0.
func parse(t *testing.T, text string) (ops []history.Op) {
	t.Helper()
	for line := range strings.SplitSeq(text, ";") {
		op := history.Op{Outcome: history.OK}
		values := &op.In
		for _, word := range strings.Fields(line) {
			var start, end time.Duration
			if value, err := strconv.ParseInt(word, 10, 64); err == nil {
				*values = append(*values, value)
			} else if _, err := fmt.Sscanf(word, "%d-%d", &start, &end); err == nil {
				op.Start, op.End = start*time.Millisecond, end*time.Millisecond
			} else if _, err := fmt.Sscanf(word, "c%d", &op.Client); err != nil {
				switch word {
				case ">":
					values = &op.Out
				case "final":
					op.Final = true
				case "failed", "unknown":
					op.Outcome = history.Outcome(word)
				case "killed":
					op.Outcome, op.Error = history.Failed, string(killed)
				default:
					op.Kind = word
				}
			}
		}
		if op.Kind == "" || op.End == 0 {
			t.Fatalf("cannot parse %q", line)
		}
		ops = append(ops, op)
	}
	return ops
}

// verdict is a history, and how the first complaint about it starts, if there is one.
type verdict struct{ name, history, want string }

func expectVerdicts(t *testing.T, workload string, verdicts []verdict) {
	for _, v := range verdicts {
		t.Run(v.name, func(t *testing.T) {
			w, err := New(workload)
			if err != nil {
				t.Fatal(err)
			}
			f := w.Check(t.Context(), parse(t, v.history))
			got := strings.Join(f.Anomalies, "\n")
			gaps := f.Unjudged + f.Untested
			if got += gaps; !strings.HasPrefix(got, v.want) || (v.want == "") != (got == "") || (f.Count > 0) == (got == gaps) {
				t.Errorf("found %q (%d anomalies), want %q", got, f.Count, v.want)
			}
			if (v.want == illegal) != (f.Visualization != nil) {
				t.Errorf("Porcupine's page has %d bytes", len(f.Visualization))
			}
		})
	}
}

const illegal = "not linearizable"

func TestRegisterChecker(t *testing.T) {
	expectVerdicts(t, "register", []verdict{
		{"overlapping writes go either way", "1-5 write 1; 2-6 swap 2 > 0; final 7-8 read > 1", ""},
		{"an unknown write lands late", "1-2 write 1 > unknown; 3-4 read > 0; final 5-6 read > 1", ""},
		{"an unknown write never lands", "1-2 swap 1 > unknown; 3-4 read > unknown; final 5-6 read > 0", ""},
		{"stale read", "1-2 write 1; 3-4 write 2; 5-6 read > 1; final 7-8 read > 2", illegal},
		{"lost write", "1-2 write 1; final 3-4 read > 0", illegal},
		{"a failed write lands", "1-2 write 1 > failed; final 3-4 read > 1", illegal},
		{"an unknown write lands twice", "1-2 write 1 > unknown; 3-4 swap 2 > 1; final 5-6 read > 1", illegal},
		{"an unknown write lands before its start", "1-2 read > 1; 3-4 write 1 > unknown; final 5-6 read > 1", illegal},
		{"two swaps take one value", "1-2 write 1; 3-6 swap 2 > 1; 4-7 swap 3 > 1; final 8-9 read > 3", illegal},
		{"no final read", "1-2 write 1; final 3-4 read > failed", "no final read"},
	})
}

func TestCounterChecker(t *testing.T) {
	manyUnknown := strings.Repeat("1-2 increment > unknown;", 60)
	expectVerdicts(t, "counter", []verdict{
		{"some unknown increments land", manyUnknown + "3-4 increment > 21; final 5-6 read > 40", ""},
		{"more land than were sent", manyUnknown + "final 5-6 read > 61", illegal},
		{"one lands before its start", "1-2 increment > unknown; 3-4 read > 2; 5-6 increment > unknown; final 7-8 read > 2", illegal},
		{"applied twice", "1-2 increment > 1; 3-4 increment > 3; final 5-6 read > 3", illegal},
		{"lost", "1-2 increment > 1; 3-4 increment > 1; final 5-6 read > 1", illegal},
		{"a failed increment lands", "1-2 increment > failed; final 3-4 read > 1", illegal},
	})
}

func TestPorcupineOutOfTimeIsNoPass(t *testing.T) {
	// Every subset of these writes must be tried before the read proves impossible.
	var text string
	for value := range 60 {
		text += fmt.Sprintf("1-2 write %d;", value+1)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if f := new(register).Check(ctx, parse(t, text+"final 3-4 read > 99")); f.Unjudged != timedOut {
		t.Errorf("got %+v, want a time-out", f)
	}
}

func TestAppendChecker(t *testing.T) {
	const two = "1-2 append 1 > 1; 3-4 append 2 > 2;"
	expectVerdicts(t, "append", []verdict{
		{"overlapping appends go either way", "1-5 append 1 > 2; 2-6 append 2 > 1; 3-4 read > 2; final 7-8 read > 2 1", ""},
		{"an unknown append lands late", "1-2 append 1 > unknown; 3-4 append 2 > 1; final 5-6 read > 2 1", ""},
		{"reads of one length", "1-2 append 1 > 1; 3-4 read > 1; 5-6 read > 1; final 7-8 read > 1", ""},
		{"lost", two + "final 5-6 read > 1", "lost"},
		{"seen and then lost", "1-2 append 1 > unknown; 3-4 read > 1; final 5-6 read >", "lost"},
		{"doubled", two + "final 5-6 read > 1 2 2", "applied twice"},
		{"unknown and doubled", "1-2 append 1 > unknown; final 5-6 read > 1 1", "applied twice"},
		{"moved", two + "final 5-6 read > 2 1", "moved"},
		{"reordered", "1-2 append 1 > 2; 3-4 append 2 > 1; final 5-6 read > 2 1", "stale or reordered"},
		{"stale read", two + "5-6 read > 1; final 7-8 read > 1 2", "stale or reordered"},
		{"a read goes back", "1-9 append 1 > 1; 2-3 read > 1; 4-5 read >; final 10-11 read > 1", "stale or reordered"},
		{"a read of the future", "1-2 read > 1; 3-4 append 1 > 1; final 5-6 read > 1", "stale or reordered"},
		{"a failed append lands", "1-2 append 1 > failed; final 3-4 read > 1", "failed but applied"},
		{"invented", "final 3-4 read > 7", "invented"},
		{"diverged", "1-2 append 1 > unknown; 1-2 append 2 > unknown; 3-4 read > 2; final 5-6 read > 1", "diverged"},
	})
}

func TestBankChecker(t *testing.T) {
	const rest = " 100 100 100 100 100 100;"
	const one = "1-2 transfer 1 0 1 30 > 1;"
	expectVerdicts(t, "bank-watch", []verdict{
		{"sound", one + "3-4 transfer 2 1 0 5 > unknown; 5-6 read > 2 75 125" + rest + "final 7-8 ledger > 1 2", ""},
		{"money appears", one + "3-4 read > 1 100 130" + rest + "final 5-6 ledger > 1", "wrong balances"},
		{"the total holds but a transfer is undone", one + "3-4 read > 1 100 100" + rest + "final 5-6 ledger > 1", "wrong balances"},
		{"stale read", one + "3-4 read > 0 100 100" + rest + "final 5-6 ledger > 1", "stale or reordered"},
		{"overdrawn", "1-4 transfer 1 0 1 60 > 1; 2-3 transfer 2 0 1 60 > 2; final 5-6 ledger > 1 2", "overdrawn"},
		{"a declined transfer lands", "1-2 transfer 1 0 1 30 > failed; final 3-4 ledger > 1", "failed but applied"},
		{"lost", one + "final 3-4 ledger >", "lost"},
	})
}

func TestScriptsChecker(t *testing.T) {
	const long, stopped = "1-2 long 5 600000 > 1;", "3-4 endless 7 > killed;"
	const both = long + stopped
	expectVerdicts(t, "scripts", []verdict{
		{"sound", both + "5-6 short 9 > 2; 7-8 read > 2 14; final 9-10 ledger > 5 9", ""},
		{"an unknown script lands late", both + "5-6 long 9 0 > unknown; 7-8 read > 1 5; final 9-10 ledger > 5 9", ""},
		{"only its first write", both + "5-6 long 9 0 > unknown; 7-8 read > 2 5; final 9-10 ledger > 5 9", "half applied"},
		{"only its last write", both + "5-6 long 9 0 > unknown; 7-8 read > 1 14; final 9-10 ledger > 5", "half applied"},
		{"applied to another state", both + "5-6 long 9 0 > 2; 7-8 read > 2 9; final 9-10 ledger > 5 9", "half applied"},
		{"its leader died, and it left a write", both + "5-6 endless 9 > unknown; final 7-8 ledger > 5 9", "half applied"},
		{"doubled", both + "final 5-6 ledger > 5 5", "applied twice"},
		{"killed, and it left a write", both + "final 5-6 ledger > 5 7", "failed but applied"},
		{"killed, and it ran again", both + "5-6 long 9 0 > killed; 7-8 read > 2 14; final 9-10 ledger > 5 9", "failed but applied"},
		{"refused as busy, and applied", both + "5-6 short 9 > failed; final 7-8 ledger > 5 9", "failed but applied"},
		{"lost", both + "final 5-6 ledger >", "lost"},
		{"stale read", both + "5-6 read > 0 0; final 7-8 ledger > 5", "stale or reordered"},
		{"none was long", "1-2 long 5 0 > 1;" + stopped + "final 5-6 ledger > 5", "no script outgrew"},
		{"none was killed", long + "3-4 endless 7 > failed; final 5-6 ledger > 5", "no script was killed"},
	})
}

func TestLockChecker(t *testing.T) {
	const taken = "1-2 acquire 1 > 0;"
	expectVerdicts(t, "lock", []verdict{
		{"held, then expired", taken + "500-501 acquire 2 > 1; 1002-1003 acquire 3 > 0", ""},
		{"released", taken + "3-4 release 1 > unknown; 5-6 acquire 2 > 0", ""},
		{"a slow acquire proves nothing", "1-2000 acquire 1 > 0; 1500-1501 acquire 2 > 0", ""},
		{"two holders", "1-4 acquire 1 > 0; 2-3 acquire 2 > 0", "two holders"},
		{"taken early", taken + "300-301 acquire 2 > 0", "expired early"},
		{"gone early", taken + "300-301 read > 0", "expired early"},
		{"an unknown holder goes early", "1-2 acquire 1 > unknown; 3-4 read > 1; 5-6 read > 0", "expired early"},
		{"a failed release lands", taken + "3-4 release 1 > failed; 5-6 read > 0", "expired early"},
		{"an expired key returns", taken + "1100-1101 read > 0; 1200-1201 read > 1", "came back"},
		{"a failed acquire lands", "1-2 acquire 1 > failed; 3-4 read > 1", "failed but applied"},
		{"a refused acquire lands", taken + "3-4 acquire 2 > 1; 2000-2001 read > 2", "failed but applied"},
		{"invented", "1-2 read > 9", "invented"},
	})
}

func TestQueueChecker(t *testing.T) {
	const sent = "1-2 enqueue 1;"
	const taken = sent + "c1 3-4 take > 1;"
	expectVerdicts(t, "queue-list", []verdict{
		{"done", taken + "c1 5-6 finish 1 > 1; 7-8 enqueue 2; final 9-10 remains > 2 -1", ""},
		{"an unknown take holds it", sent + "c1 3-4 take > unknown; final 5-6 remains > 1 1", ""},
		{"an unknown finish", taken + "c1 5-6 finish 1 > unknown; final 7-8 remains >", ""},
		{"lost while waiting", sent + "c1 3-4 take > unknown; final 5-6 remains >", "lost"},
		{"a failed finish lands", taken + "c1 5-6 finish 1 > failed; final 7-8 remains >", "lost"},
		{"delivered twice", taken + "c2 5-6 take > 1; final 7-8 remains > 1 1 1 2", "delivered twice"},
		{"taken and still waiting", taken + "final 5-6 remains > 1 -1", "doubled"},
		{"finished and still there", taken + "c1 5-6 finish 1 > 1; final 7-8 remains > 1 1", "not finished once"},
		{"swallowed by a time-out", sent + "c1 3-4 take > 0; final 5-6 remains > 1 1", "swallowed"},
		{"swallowed by a failed take", sent + "c1 3-4 take > failed; c2 3-4 take > unknown; final 5-6 remains > 1 1", "swallowed"},
		{"a failed enqueue lands", "1-2 enqueue 1 > failed; final 3-4 remains > 1 -1", "failed but applied"},
		{"overtaken", sent + "3-4 enqueue 2; c1 5-6 take > 2; c1 7-8 take > 1; final 9-10 remains > 1 1 2 1", "reordered"},
		{"passed over", sent + "3-4 enqueue 2; c1 5-6 take > 2; final 9-10 remains > 1 -1 2 1", "reordered"},
		{"invented", "c1 1-2 take > 5; final 3-4 remains >", "invented"},
	})
}

// reply is an error reply, as go-redis marks one.
type reply string

func (r reply) Error() string { return string(r) }
func (reply) RedisError()     {}

const (
	busy   reply = "BUSY Redis is busy running a script"
	killed reply = "ERR Script killed by user with SCRIPT KILL; nothing was applied"
)

func TestClassify(t *testing.T) {
	for err, want := range map[error]history.Outcome{
		nil:                              history.OK,
		reply("CLUSTERDOWN no quorum"):   history.Failed,
		reply("MISCONF disk full"):       history.Failed,
		reply("UNBLOCKED shutting down"): history.Failed,
		busy:                             history.Unexpected,
		killed:                           history.Unexpected,
		markStopped(busy):                history.Failed,
		markStopped(killed):              history.Failed,
		markStopped(reply("ERR Script stopped after 250 ms")):                      history.Failed,
		markStopped(reply("ERR internal error in 'eval', so nothing was applied")): history.Unexpected,
		errDeclined:                   history.Failed,
		reply("UNCERTAIN lost track"): history.Unknown,
		io.EOF:                        history.Unknown,
		context.DeadlineExceeded:      history.Unknown,
		reply("WRONGTYPE not a list"): history.Unexpected,
		errMalformed:                  history.Unexpected,

		errors.Join(errNotSent, reply("UNCERTAIN lost track")): history.Failed,
		errors.Join(errNotSent, reply("ERR internal error")):   history.Unexpected,
	} {
		if got := classify(err); got != want {
			t.Errorf("%v is %s, want %s", err, got, want)
		}
	}
}
