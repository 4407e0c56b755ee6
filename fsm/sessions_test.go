package fsm_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

type sessionTest struct {
	*fsmtest.Node
	t *testing.T
}

func newSessionTest(t *testing.T) sessionTest { return sessionTest{fsmtest.NewNode(t, 0), t} }

func sessionID(n int) resume.ID { return resume.ID{byte(n), byte(n >> 8), byte(n >> 16)} }

func (s sessionTest) control(command string, id, epoch int) *fsm.Request {
	r := request(fmt.Sprint(command, " ", sessionID(id), " ", epoch))
	s.Write(r)
	return r
}

// batch runs commands at positions from first on.
func (s sessionTest) batch(id int, epoch, batch, first uint64, commands ...string) *fsm.Request {
	r := request(commands...)
	r.Stamp = resume.Stamp{Session: sessionID(id), Epoch: epoch, Batch: batch}
	for i := range uint64(len(commands)) {
		r.Stamp.Positions = append(r.Stamp.Positions, first+i)
	}
	s.Write(r)
	return r
}

// expectKept resumes a session, and checks what has run and the replies by position.
func (s sessionTest) expectKept(id, epoch int, ran uint64, want map[uint64]string) {
	s.t.Helper()
	_, encoded, _ := strings.Cut(string(s.control(fsm.ResumeSession, id, epoch).Reply.Buf), "\r\n")
	record, got := resume.ParseRecord([]byte(strings.TrimSuffix(encoded, "\r\n"))), map[uint64]string{}
	for position, reply := range record.All() {
		got[position] = fsmtest.FormatReplies(reply)
	}
	if record.Ran != ran || !maps.Equal(got, want) {
		s.t.Errorf("ran %d with the replies %.200v, want %d with %v", record.Ran, got, ran, want)
	}
}

func (s sessionTest) expectRefused(r *fsm.Request) {
	s.t.Helper()
	expectReplies(s.t, r, "-"+string(resume.ErrNoSession))
}

func TestSessionRunsEachPositionOnceAndOnlyAtItsEpoch(t *testing.T) {
	s := newSessionTest(t)
	s.expectRefused(s.batch(1, 1, 1, 1, "INCR n"))
	s.control(fsm.OpenSession, 1, 1)
	s.batch(1, 1, 1, 1, "INCR n", "GET n", "BLPOP nothing 0")
	s.expectKept(1, 2, 2, map[uint64]string{1: "1", 2: `"1"`})

	s.expectRefused(s.batch(1, 1, 1, 3, "INCR n"))
	s.expectRefused(s.batch(1, 2, 1, 2, "INCR n"))
	expectReplies(t, s.batch(1, 2, 1, 3, "INCR n"), "2")
	expectReplies(t, s.batch(1, 2, 2, 1, "INCR n"), "3")
	s.expectRefused(s.batch(1, 2, 1, 4, "INCR n"))
	s.expectKept(1, 3, 1, map[uint64]string{1: "3"})

	s.control(fsm.EndSession, 1, 2)
	expect.Equal(t, "sessions after an old connection's END", s.Stats().Sessions, 1)
	s.CheckRoutes()
}

func TestSessionKeepsNoReplyThatIsTooLargeOrVaries(t *testing.T) {
	s := newSessionTest(t)
	s.control(fsm.OpenSession, 1, 1)
	s.Call("SETRANGE", "large", fmt.Sprint(resume.MaxReplyBytes), "x")
	r := s.batch(1, 1, 1, 1, "GET large", "FUNCTION STATS", "INCR n")
	if len(r.Reply.Buf) < resume.MaxReplyBytes {
		t.Errorf("the client itself got only %d bytes", len(r.Reply.Buf))
	}
	s.expectKept(1, 2, 3, map[uint64]string{3: "1"})

	s.Call(fsm.SetSettings, "maxmemory-policy", "allkeys-lfu")
	s.batch(1, 2, 2, 1, "OBJECT FREQ n", "INCR n")
	s.expectKept(1, 3, 2, map[uint64]string{2: "2"})
	s.CheckRoutes()
}

func TestAllSessionsTogetherKeepBoundedReplies(t *testing.T) {
	const size = resume.MaxReplyBytes - 100
	n := fsmtest.NewNode(t, 0)
	s, fitting := sessionTest{n, t}, resume.SharedReplyBytes/size
	s.Call("SETRANGE", "large", fmt.Sprint(size-1), "x")
	for id := range fitting + 1 {
		s.control(fsm.OpenSession, id, 1)
		s.batch(id, 1, 1, 1, "GET large", "STRLEN large")
		n.Effects.Records = nil
	}
	s.expectKept(fitting, 2, 2, map[uint64]string{2: fmt.Sprint(size)})
	if kept := s.Stats().KeptReplyBytes; kept < fitting*size || kept > resume.SharedReplyBytes+resume.OwnReplyBytes {
		t.Errorf("%d bytes are kept", kept)
	}
}

func TestSessionsAreBoundedInNumber(t *testing.T) {
	s, all := newSessionTest(t), make([]*fsm.Request, resume.MaxSessions)
	for id := range all {
		all[id] = request(fmt.Sprint(fsm.OpenSession, " ", sessionID(id), " 1"))
	}
	s.Write(all...)
	expectReplies(t, s.control(fsm.OpenSession, len(all), 1), "-"+string(resume.ErrTooMany))
}

func TestSessionExpiresUnlessRenewedAndOutlivesAJumpOfTheClock(t *testing.T) {
	s := newSessionTest(t)
	s.control(fsm.OpenSession, 1, 1)
	s.control(fsm.OpenSession, 2, 1)
	s.batch(1, 1, 1, 1, "INCR n")
	s.Now += 1000 * resume.Tick.Milliseconds()
	s.Write()
	expect.Equal(t, "sessions after a jump", s.Stats().Sessions, 2)
	for range resume.LifeTicks {
		s.Now += resume.Tick.Milliseconds()
		s.control(fsm.RenewSessions, 2, 1)
	}
	s.expectRefused(s.control(fsm.ResumeSession, 1, 2))
	s.expectKept(2, 2, 0, map[uint64]string{})
	expect.Equal(t, "bytes kept", s.Stats().KeptReplyBytes, 0)
	s.CheckRoutes()
}
