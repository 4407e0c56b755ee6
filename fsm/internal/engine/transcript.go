package engine

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/resp"
)

// A transcript is what a client's command did when it ran once, on the leader. Every node
// runs the command itself, but plays the transcript in place of each script's Lua. It holds
// commands rather than effects, so that notifications, watches and wake-ups need no second
// implementation. Numbers are uvarints, and texts are a uvarint length and that many bytes.
//
//	transcript  0 | error                  the command was stopped, and does nothing
//	            base | script…             it ran on the state at the log index base
//	script      step… | end
//	step        1 | db | calls | args      a command to run, at that place in the random stream
//	            2 | db | flags | error | args   one without side effects, for the observer alone
//	            3 | name | count           so many more of those
//	            4 | note                   a change to the script cache
//	end         5 | flags | calls | hits | misses | microseconds | reply or error
//	args        count | text…
const (
	stepRun = iota + 1
	stepReport
	stepCount
	stepNote
	stepEnd
)

// The flags of a step.
const (
	stepFailed = 1 << iota
	stepRejected
	stepPassedOn
	stepWrote
)

// MaxTranscriptBytes bounds a transcript, which every node holds several times over
// while it passes through the log.
const MaxTranscriptBytes = 512 << 20

const (
	errTranscriptTooLarge Stop = "ERR Script stopped, since its writes and its reply are over 512 MiB; nothing was applied"
	errBadTranscript      Stop = "ERR internal error: the script's transcript is malformed, so nothing was applied"
)

// Transcript is the part of one that has yet to be played.
type Transcript struct {
	base uint64
	stop Stop
	rest []byte
	// malformed is set by a read past the end.
	malformed bool
	args      [][]byte
}

// StoppedTranscript returns the transcript of a command that was stopped.
func StoppedTranscript(reason error) []byte { return appendText([]byte{0}, ReplyText(reason)) }

// ParseTranscript borrows encoded.
func ParseTranscript(encoded []byte) *Transcript {
	t := &Transcript{rest: encoded}
	if t.base = t.number(); t.base == 0 {
		t.stop = Stop(t.text())
	}
	return t
}

// Follows reports whether the transcript is valid directly after the entry at index.
func (t *Transcript) Follows(index uint64) bool { return t.stop != "" || t.base == index }

// play does what the next script did.
func (c *Call) play(t *Transcript) error {
	s, e := c.session, c.engine
	c.IgnoreMemoryLimit() // the commands were admitted when they first ran
	discard := resp.Writer{Discard: true}
	for !t.malformed && s.stop == nil {
		switch t.number() {
		case stepRun:
			c.db, e.chance.calls = t.db(), t.number()
			if spec, err := e.table.Lookup(t.command()); err == nil && !t.malformed {
				_ = c.Nest(spec, t.args, &discard) // the script has dealt with its error
			}
		case stepReport:
			outcome, flags := Outcome{DB: t.db(), Caller: c.spec}, t.number()
			outcome.Rejected, outcome.Err = flags&stepRejected != 0, failure(flags, t.text())
			if spec, _ := e.table.Lookup(t.command()); spec != nil && !t.malformed {
				e.observer.Executed(spec, t.args, outcome)
			}
		case stepCount:
			s.omit(string(t.text()), int64(t.number()))
		case stepNote:
			t.malformed = e.registries[Scripts].replay(t.text()) != nil
		case stepEnd:
			return c.playEnd(t)
		default:
			t.malformed = true
		}
	}
	return errBadTranscript // an earlier stop takes precedence
}

func (c *Call) playEnd(t *Transcript) error {
	s, e := c.session, c.engine
	flags, calls, hits, misses := t.number(), t.number(), t.number(), t.number()
	c.rehearsed = time.Duration(t.number()) * time.Microsecond
	e.chance.calls, s.wrote, c.passedOn = calls, flags&stepWrote != 0, flags&stepPassedOn != 0
	if s.Local {
		e.stats.Hits, e.stats.Misses = e.stats.Hits+int64(hits), e.stats.Misses+int64(misses)
	}
	result := t.text()
	if t.malformed {
		return errBadTranscript
	}
	err := failure(flags, result)
	if err == nil {
		c.Reply.Raw(result)
	}
	return err
}

func failure(flags uint64, text []byte) error {
	if flags&stepFailed == 0 {
		return nil
	}
	return Error(text)
}

// replay makes the change that an encoded note describes.
func (r *Registry) replay(encoded []byte) error {
	n, err := parseNote(encoded)
	switch {
	case err != nil || n.kind != r.kind:
		return errors.Join(err, errBadNote)
	case n.deleted:
		r.Delete(n.key)
	default:
		r.Set(n.key, n.value)
	}
	return nil
}

func (t *Transcript) number() uint64 { return t.below(1 << 63) }

func (t *Transcript) below(limit uint64) uint64 {
	n, size := binary.Uvarint(t.rest)
	if size <= 0 || n >= limit {
		t.rest, t.malformed = nil, true
		return 0
	}
	t.rest = t.rest[size:]
	return n
}

func (t *Transcript) db() int { return int(t.below(keyspace.Databases)) }

func (t *Transcript) text() []byte {
	size := t.number()
	if size > uint64(len(t.rest)) {
		t.rest, t.malformed = nil, true
		return nil
	}
	text := t.rest[:size:size]
	t.rest = t.rest[size:]
	return text
}

// command reads args, which are valid until the next call, and are never empty.
func (t *Transcript) command() [][]byte {
	t.args = t.args[:0]
	for range max(1, t.below(uint64(len(t.rest)))) {
		t.args = append(t.args, t.text())
	}
	return t.args
}

func appendNumbers(dst []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		dst = binary.AppendUvarint(dst, n)
	}
	return dst
}

func appendText[Text string | []byte](dst []byte, text Text) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

func appendArgs(dst []byte, args [][]byte) []byte {
	dst = appendNumbers(dst, uint64(len(args)))
	for _, arg := range args {
		dst = appendText(dst, arg)
	}
	return dst
}
