package engine

import (
	"bytes"

	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/resp"
)

// LookaheadCommands is how many commands are readied at once.
const LookaheadCommands = table.WarmKeys

// lookahead brings what the next commands will touch into the processor's cache: their
// keys or, if they all have the same one, their elements of it. It goes by the usual
// places of those arguments. A wrong guess costs a lookup, and changes nothing.
type lookahead struct {
	args                [16][]byte
	keys, thirds, lasts [LookaheadCommands][]byte
	count               int
	touched             byte
}

// Anticipate readies the first command in the frames of each of up to LookaheadCommands sessions.
func (e *Engine) Anticipate(db int, sessions [][]byte) {
	for _, frames := range sessions {
		e.lookahead.add(frames)
	}
	e.lookahead.warm(e.keys.DB(db))
}

// pipeline readies the first commands in frames, and returns the length of the others.
func (l *lookahead) pipeline(db *keyspace.DB, frames []byte) int {
	for len(frames) > 0 && l.count < LookaheadCommands {
		frames = l.add(frames)
	}
	l.warm(db)
	return len(frames)
}

func (l *lookahead) add(frames []byte) (rest []byte) {
	args, rest := resp.NextCommand(frames, l.args[:0])
	if last := len(args) - 1; last > 0 {
		l.keys[l.count], l.thirds[l.count], l.lasts[l.count] = args[1], args[min(2, last)], args[last]
		l.count++
	}
	return rest
}

func (l *lookahead) warm(db *keyspace.DB) {
	var touched byte
	switch keys := l.keys[:l.count]; {
	case len(keys) < 2:
	case !bytes.Equal(keys[0], keys[len(keys)-1]):
		touched = db.Warm(keys)
	default:
		entry, _ := db.Get(keys[0])
		if object, ok := entry.Object.(keyspace.Warmer); ok && entry.Type() == keyspace.SortedSet {
			touched = object.Warm(l.lasts[:l.count])
		} else if ok {
			touched = object.Warm(l.thirds[:l.count])
		}
	}
	*l = lookahead{touched: touched} // keeping nothing of the frames
}
