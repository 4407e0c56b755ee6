package script

import (
	"encoding/binary"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
)

// The replicated cache is in every node's memory and every snapshot. Applications
// have some dozens of scripts, but one that pastes its values into them has no end.
const (
	// MaxScripts is how many scripts the cache holds.
	MaxScripts = 4096
	// MaxScriptBytes is how much source it holds.
	MaxScriptBytes = 32 << 20
)

// origin is how a script came into the cache. The lesser is evicted first.
type origin byte

const (
	// evaluated scripts came with EVAL, whose callers have the source at hand.
	evaluated origin = iota
	loaded
)

// sourceCache is the replicated cache. A row's value is
//
//	origin (1) | serial number (8, big-endian) | source
//
// so that the order of the values is the order of eviction.
type sourceCache struct{ rows *engine.Registry }

const rowHeaderBytes = 1 + 8

func sources(c *engine.Call) sourceCache { return sourceCache{c.Registry(engine.Scripts)} }

func (s sourceCache) get(name string) (source string, found bool) {
	row, found := s.rows.Get(name)
	return row[min(len(row), rowHeaderBytes):], found
}

// holds reports whether the cache has a script, from at least the given origin.
func (s sourceCache) holds(name string, least origin) bool {
	row, _ := s.rows.Get(name)
	return row != "" && origin(row[0]) >= least
}

// add stores a script as the newest of its origin, and evicts others until it fits.
func (s sourceCache) add(name string, source []byte, from origin) {
	var last uint64
	count, bytes := 1, len(source)
	for other, row := range s.rows.All() {
		if other != name && len(row) >= rowHeaderBytes {
			count, bytes = count+1, bytes+len(row)-rowHeaderBytes
			last = max(last, binary.BigEndian.Uint64([]byte(row[1:rowHeaderBytes])))
		}
	}
	for ; count > MaxScripts || bytes > MaxScriptBytes; count-- {
		bytes -= s.evict(name)
	}
	s.rows.Set(name, string(binary.BigEndian.AppendUint64([]byte{byte(from)}, last+1))+string(source))
}

// evict drops the first script in the order of eviction, other than the one to
// spare, and returns the length of its source.
func (s sourceCache) evict(spare string) (bytes int) {
	var first, firstRow string
	for name, row := range s.rows.All() {
		if name != spare && len(row) >= rowHeaderBytes && (firstRow == "" || row < firstRow) {
			first, firstRow = name, row
		}
	}
	s.rows.Delete(first)
	return len(firstRow) - rowHeaderBytes
}
