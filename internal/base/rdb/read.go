package rdb

import (
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Read feeds a file's libraries and keys to a visitor, and its auxiliary fields to
// onAux, which may be nil. Keys past their deadline are included. It returns the size
// of the file, but may have taken more than that from r.
//
// The checksum comes last, so what was visited counts only if Read succeeds. Besides
// those of r and the callbacks, the errors are *CorruptError and *UnsupportedError.
func Read(r io.Reader, visitor dataset.Visitor, onAux func(Aux) error) (size int64, err error) {
	f := fileReader{decoder: decoder{input: newInput(r)}, visitor: visitor, onAux: onAux}
	version := f.version()
	for f.err == nil {
		f.item = f.offset()
		op := f.byte()
		if op == opEOF {
			break
		}
		f.read(op)
	}
	if version >= firstChecksummed {
		// With rdbchecksum off, Redis writes a zero.
		want, stored := f.checksum(), checksum(f.little(checksumSize))
		f.item = 0 // the flaw could be anywhere
		f.require(stored == want || stored == 0, flawChecksum)
	}
	return f.offset(), f.err
}

type fileReader struct {
	decoder
	visitor dataset.Visitor
	onAux   func(Aux) error

	// key gathers what comes before a value.
	key      dataset.Key
	activity []byte // the auxActivity field before the key, if any
}

func (f *fileReader) version() int {
	f.require(string(f.take(len(signature))) == signature, "not an RDB file")
	version, err := strconv.Atoi(string(f.take(4)))
	if f.require(err == nil && version > 0, "the version is not a number"); version > maxVersion {
		f.refuse(nil, fmt.Sprintf("format version %d, newer than %d", version, maxVersion))
	}
	return version
}

func (f *fileReader) read(op byte) {
	switch op {
	case opSelectDB:
		db := f.length()
		f.require(db <= math.MaxInt32, "a database number is out of range")
		f.key.DB = int(db)
	case opDeadlineMs:
		f.key.Deadline = max(f.signed(8), 1) // since 0 stands for none
	case opDeadline:
		f.key.Deadline = max(f.signed(4)*1000, 1)
	case opAux:
		f.aux(Aux{Name: string(f.appendString(nil)), Value: f.appendString(nil)})
	case opLibrary:
		if source := f.appendString(nil); f.err == nil {
			f.err = f.visitor.Library(source)
		}
	case opEarlyLibrary:
		f.refuse(nil, "the function format of a release candidate")
	case opModuleAux:
		f.refuse(nil, "a module")

	// Hints for sizing tables and for eviction.
	case opSlotInfo:
		_, _, _ = f.length(), f.length(), f.length()
	case opResizeDB:
		_, _ = f.length(), f.length()
	case opIdle:
		f.length()
	case opFrequency:
		f.byte()

	default:
		f.readKey(op)
	}
}

func (f *fileReader) aux(aux Aux) {
	switch {
	case f.err != nil:
	case aux.Name == auxActivity:
		f.activity = aux.Value
	case f.onAux != nil:
		f.err = f.onAux(aux)
	}
}

func (f *fileReader) readKey(kind byte) {
	if f.key.Name = f.appendString(f.key.Name[:0]); f.key.Name == nil {
		f.key.Name = []byte{}
	}
	f.key.Value = f.value(f.key.Name, kind)
	if stream, ok := f.key.Value.(dataset.Stream); ok && f.activity != nil {
		f.require(restoreActivity(stream, f.activity), flawStream)
	}
	if f.err == nil && f.key.Value != nil {
		f.err = f.visitor.Key(f.key)
	}
	f.key.Deadline, f.activity = 0, nil
}
