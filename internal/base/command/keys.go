package command

import (
	"bytes"
	"iter"
	"slices"

	"github.com/holdfast-kv/holdfast/resp"
)

// KeyFlags say what a command does to a key, as in Redis's key specifications.
type KeyFlags uint16

// A key has one of RO, RW, OW and RM, and any of the others.
const (
	RO KeyFlags = 1 << iota // read only
	RW                      // read and written
	OW                      // overwritten
	RM                      // removed
	Access
	Update
	Insert
	Delete
	NotKey
	VariableFlags
)

// Names returns the flags as COMMAND shows them.
func (f KeyFlags) Names() []string {
	return bitNames(uint32(f), "RO", "RW", "OW", "RM", "access", "update", "insert", "delete",
		"not_key", "variable_flags")
}

// Keys says where a command's keys are.
type Keys []KeySpec

// KeySpec locates one run of keys.
type KeySpec struct {
	Flags KeyFlags
	// Index is the argument at which the run begins, or at which the search for
	// Keyword does.
	Index int
	// Keyword, if set, is the argument before the run.
	Keyword string
	// Counted means that the run begins with its number of keys.
	Counted bool
	// Last is the last key, counted from the run's beginning, or from the end
	// of the arguments if it is negative.
	Last int
	Step int
	// Limit, if above 1, keeps only the first 1/Limit of the remaining arguments.
	Limit int
}

// Key is a single key.
func Key(index int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Step: 1}
}

// KeyRange is every step-th argument from first to last. A last of -1 is the
// final argument, and -2 the one before it.
func KeyRange(first, last, step int, flags KeyFlags) KeySpec {
	if last >= 0 {
		last -= first
	}
	return KeySpec{Flags: flags, Index: first, Last: last, Step: step}
}

// CountedKeys is a number of keys at index, followed by that many keys.
func CountedKeys(index int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: index, Counted: true, Step: 1}
}

// KeyAfter is the key that follows keyword, which is sought from an index on.
func KeyAfter(keyword string, from int, flags KeyFlags) KeySpec {
	return KeySpec{Flags: flags, Index: from, Keyword: keyword, Step: 1}
}

// KeyRef is a key among a command's arguments.
type KeyRef struct {
	Index int
	Flags KeyFlags
}

// KeysIn yields the keys in args. It skips a run that args do not hold in full.
func (s *Spec) KeysIn(args [][]byte) iter.Seq[KeyRef] {
	if s.FindKeys != nil {
		return slices.Values(s.FindKeys(args))
	}
	return s.Keys.In(args)
}

// In is KeysIn by the declaration alone, which allocates nothing.
func (k Keys) In(args [][]byte) iter.Seq[KeyRef] {
	return func(yield func(KeyRef) bool) {
		for _, run := range k {
			first, last, ok := run.locate(args)
			for i := first; ok && i <= last; i += max(run.Step, 1) {
				if !yield(KeyRef{Index: i, Flags: run.Flags}) {
					return
				}
			}
		}
	}
}

func (k KeySpec) locate(args [][]byte) (first, last int, ok bool) {
	first = k.Index
	if k.Keyword != "" {
		for first < len(args) && !bytes.EqualFold(args[first], []byte(k.Keyword)) {
			first++
		}
		first++
	}
	if first >= len(args) {
		return 0, 0, false
	}
	switch {
	case k.Counted:
		count, ok := resp.ParseInt(args[first])
		step := max(k.Step, 1)
		return first + 1, first + int(count)*step, ok && count >= 0 && count <= int64((len(args)-first-1)/step)
	case k.Last >= 0:
		last = first + k.Last
	default:
		last = first + (len(args)-first)/max(k.Limit, 1) + k.Last
	}
	return first, last, last < len(args)
}

func (k KeySpec) movable() bool { return k.Counted || k.Keyword != "" }
