package engine

import (
	"errors"
	"maps"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// transcriptCopies is how many times a node holds a transcript at once: in the entry, in
// its fragments, in the log's cache and put together again.
const transcriptCopies = 4

// recorder writes a transcript.
type recorder struct {
	session *Session
	encoded []byte
}

// Record runs a client's command on a fork, as the first of the entry that has begun
// there, and returns its transcript. The state was that at the log index base.
func (e *Engine) Record(s *Session, frames []byte, base uint64) []byte {
	s.recorder = &recorder{session: s, encoded: appendNumbers(nil, base)}
	s.Local, s.Reply = true, &resp.Writer{Protocol: s.Reply.Protocol, Discard: true}
	if e.run(s, frames); s.stop != nil {
		return StoppedTranscript(s.stop)
	}
	return s.recorder.encoded
}

// supervise runs a script on a fork.
func (c *Call) supervise(run func(*Call) error) (err error) {
	s := c.session
	s.Run.BeginScript(c.Args)
	defer func() { // after a panic too, or the next command would run on this one's clock
		if stopped := s.Run.EndScript(); stopped != nil && s.stop == nil {
			err = Stop(ReplyText(stopped))
		}
	}()
	if s.recorder == nil {
		return run(c)
	}
	return s.recorder.script(c, run)
}

func (r *recorder) script(c *Call, run func(*Call) error) error {
	e, s := c.engine, c.session
	before, notes, began := e.stats, len(e.journal.record.Notes), e.clock(s)
	c.Reply = &resp.Writer{Protocol: c.Reply.Protocol, Limit: MaxTranscriptBytes}
	err := run(c)
	for _, note := range e.journal.record.Notes[notes:] {
		if Kind(note[1]) == Scripts {
			r.encoded = appendText(append(r.encoded, stepNote), note)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Omitted)) {
		r.encoded = appendNumbers(appendText(append(r.encoded, stepCount), name), uint64(s.Omitted[name]))
	}
	clear(s.Omitted)
	flags, result := flagIf(s.wrote, stepWrote)|flagIf(c.passedOn, stepPassedOn), c.Reply.Buf
	if err != nil {
		flags, result = flags|stepFailed, []byte(ReplyText(err))
	} else if c.Reply.Discard {
		return errTranscriptTooLarge
	}
	r.encoded = appendText(appendNumbers(r.encoded, stepEnd, flags, e.chance.calls,
		uint64(e.stats.Hits-before.Hits), uint64(e.stats.Misses-before.Misses), uint64((e.clock(s)-began).Microseconds())), result)
	if tooLarge := r.checkSize(c); tooLarge != nil {
		return tooLarge
	}
	return err
}

// nest runs one of a script's commands, and records it.
func (r *recorder) nest(c *Call, spec *command.Spec, args [][]byte, reply *resp.Writer) error {
	e, s := c.engine, c.session
	db, calls, effects, before := c.db, e.chance.calls, e.sideEffects, e.stats
	err := e.call(s, c, spec, args, reply)
	_, denied := errors.AsType[*acl.Denial](err)
	switch {
	case s.stop != nil:
		return err
	case e.sideEffects != effects, denied && s.sample.keeps(s, spec, args): // ACL LOG needs more than a denial's text
		r.encoded = appendArgs(appendNumbers(r.encoded, stepRun, uint64(db), calls), args)
		s.sample.forget(spec, args)
		e.stats.Hits, e.stats.Misses = before.Hits, before.Misses // they are counted when it is played
	case !denied:
		r.report(spec, args, Outcome{DB: db, Err: err})
	}
	if s.stop = r.checkSize(c); s.stop != nil {
		return s.stop
	}
	return err
}

func (r *recorder) report(spec *command.Spec, args [][]byte, outcome Outcome) {
	if !r.session.sample.keeps(r.session, spec, args) {
		return
	}
	var text string
	if outcome.Err != nil {
		text = ReplyText(outcome.Err)
	}
	flags := flagIf(outcome.Err != nil, stepFailed) | flagIf(outcome.Rejected, stepRejected)
	r.encoded = appendArgs(appendText(appendNumbers(r.encoded, stepReport, uint64(outcome.DB), flags), text), args)
}

func (r *recorder) checkSize(c *Call) error {
	if len(r.encoded) > MaxTranscriptBytes {
		return errTranscriptTooLarge
	}
	c.engine.usage.transcript = transcriptCopies * int64(len(r.encoded))
	return c.Need(0)
}

func flagIf(condition bool, flag uint64) uint64 {
	if condition {
		return flag
	}
	return 0
}
