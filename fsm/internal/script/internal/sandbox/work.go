package sandbox

import (
	"bytes"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/fsm/internal/engine"
	"github.com/holdfast-kv/holdfast/fsm/internal/hash"
	"github.com/holdfast-kv/holdfast/fsm/internal/keyspace"
	"github.com/holdfast-kv/holdfast/fsm/internal/set"
	"github.com/holdfast-kv/holdfast/fsm/internal/stream"
	"github.com/holdfast-kv/holdfast/fsm/internal/zset"
	"github.com/holdfast-kv/holdfast/internal/command"
	"github.com/holdfast-kv/holdfast/resp"
)

// What a command costs a script, beside the bytes of its arguments and its reply.
const (
	commandSteps  = 40
	argumentSteps = 8
	infoSteps     = 5000

	// The steps for each element that a command may go through, by what it does with it.
	compareSteps = 1
	visitSteps   = 2
	combineSteps = 8
	storeSteps   = 16
	sortSteps    = 32

	// bytesPerElement is how much of a string counts as an element.
	bytesPerElement = 64
	// cellsPerStep is for commands that may compare each byte of one string with each of another.
	cellsPerStep = 8
)

// work prices a command that can do far more than its arguments and reply show. Nothing
// stops a command once it has begun, so a price need only be of the right order. It must
// depend on the contents alone.
type work struct {
	call *engine.Call
	spec *command.Spec
	args [][]byte
}

// before returns the steps that are paid before the command runs. If that may pad a
// string with zeros, had is the size of the string.
func (w work) before() (steps, had int) {
	switch w.spec.Name {
	case "setrange", "setbit", "bitfield":
		return 0, size(w.entry(1))
	}
	return w.foreseen(), 0
}

func (w work) foreseen() int {
	switch w.spec.Name {
	case "lrem", "linsert", "lpos", "bitcount", "bitpos",
		"geosearch", "geosearchstore", "georadius", "georadius_ro", "georadiusbymember", "georadiusbymember_ro":
		return compareSteps * w.elements()
	case "sinter", "sintercard", "sunion", "sdiff", "zinter", "zintercard", "zunion", "zdiff":
		return combineSteps * w.elements()
	case "sinterstore", "sunionstore", "sdiffstore", "zinterstore", "zunionstore", "zdiffstore", "bitop", "copy":
		return storeSteps * w.elements()
	case "sort", "sort_ro", "pfcount", "pfmerge":
		return sortSteps * w.elements()
	case "xpending", "xautoclaim":
		return compareSteps * w.pending()
	case "keys":
		return w.scan(w.args[1], 0, w.call.DB().Len(), w.call.DB().Len())
	case "scan":
		return w.page(w.args[1:], w.call.DB().Len())
	case "hscan", "sscan", "zscan":
		return w.page(w.args[2:], w.elements())
	case "lcs":
		return len(w.entry(1).String) * len(w.entry(2).String) / cellsPerStep
	}
	return 0
}

// after returns the steps that only the result tells.
func (w work) after(had int) int {
	switch w.spec.Name {
	case "zrangestore":
		return storeSteps * size(w.entry(1))
	case "setrange", "setbit", "bitfield", "restore":
		return compareSteps * max(0, size(w.entry(1))-had)
	}
	return 0
}

func (w work) entry(arg int) keyspace.Entry {
	entry, _ := w.call.DB().Get(w.args[arg])
	return entry
}

func size(entry keyspace.Entry) (elements int) {
	if entry.Object != nil {
		return entry.Object.Len()
	}
	return len(entry.String) / bytesPerElement
}

// elements returns the size of all the keys that the command names.
func (w work) elements() (count int) {
	for key := range w.spec.KeysIn(w.args) {
		count += size(w.entry(key.Index))
	}
	return count
}

// page prices a scan of some elements, given its cursor and options.
func (w work) page(args [][]byte, elements int) int {
	const defaultCount = 10
	var pattern []byte
	count := int64(defaultCount)
	for options := args[1:]; len(options) >= 2; options = options[2:] {
		if engine.Is(options[0], "COUNT") {
			count, _ = resp.ParseInt(options[1])
		} else if engine.Is(options[0], "MATCH") {
			pattern = options[1]
		}
	}
	cursor, _ := strconv.ParseUint(string(args[0]), 10, 64)
	return w.scan(pattern, cursor, int(max(1, min(count, math.MaxInt32))), elements)
}

// scan prices matching a page of names. A match goes back only to a star, and to no star that
// ends the pattern, so only what lies between those can be tried at each byte of a name.
func (w work) scan(pattern []byte, cursor uint64, count, elements int) int {
	steps := (visitSteps + len(pattern)/bytesPerElement) * min(count, elements)
	_, retried, _ := bytes.Cut(bytes.TrimRight(pattern, "*"), []byte("*"))
	if len(retried) == 0 || elements == 0 {
		return steps
	}
	nameBytes := 0
	if w.spec.Name == "keys" || w.spec.Name == "scan" {
		w.call.DB().Scan(cursor, count, func(key []byte, _ keyspace.Entry) { nameBytes += len(key) })
	} else {
		switch object := w.entry(1).Object.(type) {
		case *hash.Hash:
			object.Scan(cursor, count, func(field, _ []byte) { nameBytes += len(field) })
		case *set.Set:
			object.Scan(cursor, count, func(member []byte) { nameBytes += len(member) })
		case *zset.Set:
			object.Scan(cursor, count, func(member []byte, _ float64) { nameBytes += len(member) })
		}
	}
	return steps + int(min(float64(len(retried))*float64(nameBytes)/cellsPerStep, 1<<50))
}

// pending returns how many entries are pending in the group that the command names.
func (w work) pending() int {
	if s, ok := w.entry(1).Object.(*stream.Stream); ok {
		if g := s.Group(w.args[2]); g != nil {
			return g.PendingCount()
		}
	}
	return 0
}
