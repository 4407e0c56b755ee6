package engine_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm/internal/commands"
	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/list"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// rig is an engine with one more command, TRY, whose handler a test supplies.
type rig struct {
	*engine.Engine
	t       *testing.T
	effects fsmtest.Recorder
	// session is what each run starts from.
	session engine.Session
}

func newRig(t *testing.T, try, authorize func(*engine.Call) error) *rig {
	spec := command.Spec{Name: "try", Arity: -1, Flags: command.Write}
	return &rig{t: t, Engine: engine.New(engine.Config{
		Commands:  func() []engine.Command { return append(commands.All(), engine.Command{Spec: spec, Run: try}) },
		Authorize: authorize, Logger: slog.New(slog.DiscardHandler),
	})}
}

// expect applies a request, written as in a scenario, and checks what comes of it.
func (r *rig) expect(request, wantReplies, wantEffects string) {
	r.t.Helper()
	var frames []byte
	for text := range strings.SplitSeq(request, " ; ") {
		frames = resp.AppendCommand(frames, strings.Fields(text)...)
	}
	session := r.session
	session.Local, session.Reply = true, &resp.Writer{}
	r.Begin(r.Position().Index+1, 1, fsmtest.Epoch)
	r.Seed(1)
	r.Apply(&session, frames)
	var effects string
	if record := r.End(); record != nil {
		r.effects.Append(record)
		effects = fsmtest.FormatCommands(record.Commands)
	}
	if replies := fsmtest.FormatReplies(session.Reply.Buf); replies != wantReplies || effects != wantEffects {
		r.t.Errorf("%s\n got %s, with effects %s\nwant %s, with effects %s", request, replies, effects, wantReplies, wantEffects)
	}
}

const internalError = "-ERR internal error in 'try', which may have been applied in part; see the log"

func TestPanicBecomesAnErrorAndItsWritesPropagateWhole(t *testing.T) {
	r := newRig(t, func(c *engine.Call) error {
		c.Reply.Array(2)
		c.SetString([]byte("s"), []byte("half"), 0)
		_, _, _ = engine.Write[keyspace.Object](c, []byte("list"))
		c.Delete([]byte("gone"))
		c.SetDeadline([]byte("s"), fsmtest.Epoch+5)
		panic("a bug")
	}, nil)
	r.expect("RPUSH list a b ; SET gone v ; WATCH s", "2 ; +OK ; +OK", "RPUSH list a b ; SET gone v")
	r.expect("TRY ; GET s ; MULTI ; EXEC", internalError+` ; "half" ; nil-array`,
		"MULTI ; DEL s ; SET s half ; PEXPIREAT s 1700000000005 ; DEL list ; RPUSH list a b ; DEL gone ; EXEC")
	if r.Stats().Panics != 1 {
		t.Errorf("Panics = %d", r.Stats().Panics)
	}
}

func TestPanicBeforeAnyWriteHasNoEffect(t *testing.T) {
	r := newRig(t, func(*engine.Call) error { panic("a bug") }, nil)
	r.expect("MULTI ; SET a 1 ; TRY ; SET b 1 ; EXEC", "[+OK "+internalError+" +OK]", "MULTI ; SET a 1 ; SET b 1 ; EXEC")
}

type unreadable struct{ list.List }

func (*unreadable) Export() dataset.Value { panic("a broken structure") }

func TestKeyLeftUnreadableIsDeleted(t *testing.T) {
	r := newRig(t, func(c *engine.Call) error {
		c.SetObject([]byte("k"), &unreadable{}, 0)
		return engine.ErrSyntax
	}, nil)
	r.expect("TRY ; EXISTS k", "-ERR syntax error ; 0", "DEL k")
}

// script runs its arguments as commands, with commas for spaces, and replies
// with their replies as one text.
func script(c *engine.Call) error {
	var replies resp.Writer
	for _, text := range c.Args[1:] {
		args, _ := resp.SplitInline([]byte(strings.ReplaceAll(string(text), ",", " ")))
		spec, err := c.Lookup(args)
		if err == nil {
			err = c.Nest(spec, args, &replies)
		}
		if err != nil {
			return err
		}
	}
	c.Reply.Status(fsmtest.FormatReplies(replies.Buf))
	return nil
}

func TestNestedCallsAreOneEffectAndKeepTheirDatabaseToThemselves(t *testing.T) {
	r := newRig(t, script, nil)
	r.expect("TRY SET,a,1 SELECT,1 INCR,b BLPOP,none,0 ; INCR a", "++OK ; +OK ; 1 ; nil-array ; 2",
		"MULTI ; SET a 1 ; SELECT 1 ; INCR b ; EXEC ; SELECT 0 ; INCR a")
	r.expect("MULTI ; INCR a ; TRY INCR,a LPOP,a INCR,a ; EXEC", "[3 -"+string(engine.ErrWrongType)+"]", "MULTI ; INCR a ; INCR a ; EXEC")
	r.expect("TRY TRY,x", "-ERR unknown command 'x', with args beginning with: ", "")
	r.expect("MULTI ; TRY TRY,PING ; EXEC", "[-ERR commands are nested too deeply]", "")
	r.expect("TRY "+commands.KeepAlive, "-ERR unknown command 'holdfast.keepalive', with args beginning with: ", "")
}

func TestScriptThatHasWrittenMayFinishOverMaxmemory(t *testing.T) {
	r := newRig(t, script, nil)
	r.expect("SET a 1", "+OK", "SET a 1")
	r.session.OutOfMemory = true
	refused := "-" + string(engine.ErrOutOfMemory)
	r.expect("TRY GET,a SET,b,1", refused, "")
	r.expect("TRY DEL,a SET,b,1 ; SET c 1", "+1 ; +OK ; "+refused, "MULTI ; DEL a ; SET b 1 ; EXEC")
}

func TestAuthorizeGuardsEveryCommandOfAClient(t *testing.T) {
	r := newRig(t, script, func(c *engine.Call) error {
		if c.Spec().Name == "get" || c.Spec().Name == "try" {
			return nil
		}
		return engine.Errorf("NOPERM %s may not %s", c.User(), c.Spec().Name)
	})
	r.session.User = []byte("guest")
	r.expect("GET k ; SET k v ; TRY SET,k,v ; "+commands.ClientGone, "nil ; -NOPERM guest may not set ; -NOPERM guest may not set ; +OK", "")
	if err := r.Loader().Command([][]byte{[]byte("SET"), []byte("k"), []byte("v")}); err != nil {
		t.Errorf("a replay was refused: %v", err)
	}
}
