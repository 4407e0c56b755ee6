package engine

import (
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/table"
	"github.com/holdfast-kv/holdfast/resp"
)

// cachedKeys is the size of database that stays in the processor's cache anyway.
const cachedKeys = 4096

// lookahead warms the keys of the next commands of a pipeline. It takes a command's
// first argument for its key: a wrong guess costs a lookup, and changes nothing.
type lookahead struct {
	args    [16][]byte
	keys    [table.WarmKeys][]byte
	touched byte
}

// warm returns the length of the frames that it did not reach.
func (l *lookahead) warm(db *keyspace.DB, frames []byte) int {
	if db.Len() <= cachedKeys {
		return 0
	}
	keys := l.keys[:0]
	for len(frames) > 0 && len(keys) < cap(keys) {
		var args [][]byte
		if args, frames = resp.NextCommand(frames, l.args[:0]); len(args) > 1 {
			keys = append(keys, args[1])
		}
	}
	*l = lookahead{touched: db.Warm(keys)} // keeping nothing of the frames
	return len(frames)
}
