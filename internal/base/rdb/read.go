package rdb

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// Options are those of ReadWith. Each may be left out.
type Options struct {
	// Aux is given the auxiliary fields.
	Aux func(Aux) error
	// Skip is given the *UnsupportedError or *CorruptError of each key, and of a module's
	// own data, that cannot be taken but can be read past.
	Skip func(reason error) error
	// Reread is the same file. With it a large collection is never held whole: its
	// iterators read it again, a part at a time.
	Reread io.ReaderAt
}

// Read feeds a file's libraries and keys to a visitor, and its auxiliary fields to
// onAux, which may be nil. Keys past their deadline are included. It returns the size
// of the file, but may have taken more than that from r.
//
// The checksum comes last, so what was visited counts only if Read succeeds. Besides
// those of r and the callbacks, the errors are *CorruptError, *UnsupportedError and
// *VersionError.
func Read(r io.Reader, visitor dataset.Visitor, onAux func(Aux) error) (size int64, err error) {
	return ReadWith(r, visitor, Options{Aux: onAux})
}

// ReadWith is Read with more options.
func ReadWith(r io.Reader, visitor dataset.Visitor, options Options) (size int64, err error) {
	f := fileReader{decoder: decoder{input: newInput(r), skipping: options.Skip != nil}, visitor: visitor, options: options}
	f.version = f.header()
	for f.err == nil {
		f.item = f.offset()
		op := f.byte()
		if op == opEOF {
			break
		}
		f.read(op)
	}
	if f.version >= firstChecksummed {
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
	options Options

	// These gather what comes before a value.
	key      dataset.Key
	activity []byte // the auxActivity field, if any
	receipts []byte // likewise auxDeduplication
	metadata string // the name of a module's metadata that the key cannot do without

	outline outline // of the value, if it is large
}

func (f *fileReader) read(op byte) {
	isRedis8, isValkey := f.version > redis74 && !f.version.isValkey(), f.version.isValkey()
	switch {
	case op == opSelectDB:
		db := f.length()
		f.require(db <= math.MaxInt32, "a database number is out of range")
		f.key.DB = int(db)
	case op == opDeadlineMs:
		f.key.Deadline = deadlineOf(f.signed(8))
	case op == opDeadline:
		f.key.Deadline = deadlineOf(f.signed(4) * 1000)
	case op == opAux:
		f.aux(Aux{Name: string(f.appendString(nil)), Value: f.appendString(nil)})
	case op == opLibrary:
		f.library(f.appendString(nil))
	case op == opEarlyLibrary:
		f.library(f.earlyLibrary())
	case op == opModuleAux:
		f.module()
		f.skip()
	case op == opKeyMetadata && isRedis8:
		f.metadata = f.keyMetadata()
	case op == opTemplate && isRedis8:
		f.template()
	case op == opValkeyCommand && isValkey:
		f.refuseForGood("commands among its keys, as a save without a fork does")

	// Hints for sizing tables, for eviction and for a cluster's own use.
	case op == opSlotInfo:
		_, _, _ = f.length(), f.length(), f.length()
	case op == opResizeDB:
		_, _ = f.length(), f.length()
	case op == opIdle, op == opEnterpriseRAMUse:
		f.length()
	case op == opFrequency:
		f.byte()
	case op == opNoEviction && isRedis8:
	case op == opValkeySlotImport && isValkey:
		f.pass() // the job's name
		f.repeat(func() { _, _ = f.length(), f.length() })

	default:
		f.readKey(op)
	}
}

// deadlineOf converts a stored time. Redis has -1 for none, where a key has 0.
func deadlineOf(stored int64) int64 {
	if stored == -1 {
		return 0
	}
	return max(stored, 1)
}

func (f *fileReader) aux(aux Aux) {
	switch {
	case f.err != nil:
	case aux.Name == auxActivity:
		f.activity = aux.Value
	case aux.Name == auxDeduplication:
		f.receipts = aux.Value
	case f.options.Aux != nil:
		f.err = f.options.Aux(aux)
	}
}

func (f *fileReader) library(source []byte) {
	if f.err == nil {
		f.err = f.visitor.Library(source)
	}
}

// earlyLibrary gives a library the first line that has since replaced its other fields.
func (f *fileReader) earlyLibrary() []byte {
	name, engine := f.appendString(nil), f.appendString(nil)
	if hasDescription := f.length() != 0; hasDescription {
		f.pass()
	}
	return f.appendString(fmt.Appendf(nil, "#!%s name=%s\n", engine, name))
}

func (f *fileReader) readKey(kind byte) {
	if f.key.Name = f.appendString(f.key.Name[:0]); f.err != nil {
		return
	} else if f.key.Name == nil {
		f.key.Name = []byte{}
	}
	if f.metadata != "" {
		f.refuse(fmt.Sprintf("a module's metadata (%s)", f.metadata))
	}
	value := f.valueOfAnySize(kind)
	if stream, ok := value.(dataset.Stream); ok && f.activity != nil {
		f.require(restoreActivity(stream, f.activity), flawStream)
	}
	if stream, ok := value.(dataset.Stream); ok && f.receipts != nil {
		stream.Deduplication, ok = decodeDeduplication(f.receipts)
		f.require(ok, flawStream)
		value = stream
	}
	nameKey(cmp.Or(f.err, f.refusal), f.key.Name)
	if f.refusal != nil {
		f.skip()
	} else if f.err == nil && value != nil {
		key := f.key
		key.Value = value
		err := f.visitor.Key(key) // whose iterators may set f.err
		f.err = cmp.Or(f.err, err)
	}
	f.key.Deadline, f.activity, f.receipts, f.metadata = 0, nil, nil, ""
}

// skip reports the refusal of what has just been read past.
func (f *fileReader) skip() {
	if f.err == nil {
		f.err = f.options.Skip(f.refusal)
	}
	f.refusal = nil
}

func nameKey(err error, name []byte) {
	if corrupt, ok := errors.AsType[*CorruptError](err); ok {
		corrupt.Reason = fmt.Sprintf("in key %.200q, %s", name, corrupt.Reason)
	} else if unsupported, ok := errors.AsType[*UnsupportedError](err); ok {
		unsupported.Key = bytes.Clone(name)
	}
}
