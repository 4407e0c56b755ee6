package engine

import (
	"slices"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxIdleBufferBytes is the largest buffer kept for the next entry, so that one
// huge command does not hold its memory for ever.
const maxIdleBufferBytes = 4 << 20

const (
	multiFrame = "*1\r\n$5\r\nMULTI\r\n"
	execFrame  = "*1\r\n$4\r\nEXEC\r\n"
)

// journal gathers the effects of the entry that is being applied. Between
// entries its record's Position is that of the state.
type journal struct {
	record effect.Record
	// noteBytes is the storage of record.Notes.
	noteBytes []byte
	// A unit is the effects of one client command, which must replay atomically.
	unitStart, unitLen int
}

func (e *Engine) propagate(db int, args ...[]byte) {
	if e.mode == applying {
		e.sideEffects++
		e.journal.command(db, args)
	}
}

func (j *journal) begin(index, term uint64, time int64) {
	r := &j.record
	r.Index, r.Term, r.Time, r.StartDB = index, term, max(r.Time, time), r.DB
	clear(r.Notes)
	r.Commands, r.HasMessages, r.Notes, j.noteBytes = recycle(r.Commands), false, r.Notes[:0], recycle(j.noteBytes)
}

func (j *journal) command(db int, args [][]byte) {
	r := &j.record
	if r.DB != db {
		r.Commands, r.DB = resp.AppendCommand(r.Commands, "SELECT", strconv.Itoa(db)), db
	}
	switch j.unitLen++; j.unitLen {
	case 1:
		j.unitStart = len(r.Commands)
	case 2:
		r.Commands = slices.Insert(r.Commands, j.unitStart, []byte(multiFrame)...)
	}
	r.Commands = resp.AppendCommand(r.Commands, args...)
}

func (j *journal) endUnit() {
	if j.unitLen > 1 {
		j.record.Commands = append(j.record.Commands, execFrame...)
	}
	j.unitLen = 0
}

func (j *journal) note(n note) {
	start := len(j.noteBytes)
	j.noteBytes = n.append(j.noteBytes)
	j.record.Notes = append(j.record.Notes, slices.Clip(j.noteBytes[start:]))
}

// journalMark is a place in the journal between two units.
type journalMark struct{ commands, notes, noteBytes, db int }

func (j *journal) mark() journalMark {
	return journalMark{len(j.record.Commands), len(j.record.Notes), len(j.noteBytes), j.record.DB}
}

// rewind drops all that came after a mark.
func (j *journal) rewind(to journalMark) {
	r := &j.record
	clear(r.Notes[to.notes:])
	r.Commands, r.Notes, r.DB = r.Commands[:to.commands], r.Notes[:to.notes], to.db
	j.noteBytes, j.unitLen = j.noteBytes[:to.noteBytes], 0
}

func (j *journal) end() *effect.Record {
	r := &j.record
	if len(r.Commands) == 0 && len(r.Notes) == 0 {
		return nil
	}
	r.Offset += int64(len(r.Commands))
	return r
}

func recycle(buffer []byte) []byte {
	if cap(buffer) > maxIdleBufferBytes {
		return nil
	}
	return buffer[:0]
}
