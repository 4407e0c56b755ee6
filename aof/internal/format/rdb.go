package format

import (
	"bytes"
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// A base that is an RDB file carries Holdfast's additions in auxiliary fields. The
// header is the first field, in the form of a base that holds no commands, so it has
// its own version and checksum.
const (
	auxHeader = "holdfast-header"
	auxNote   = "holdfast-note"
)

// WriteRDBBase writes a base that is an RDB file.
func WriteRDBBase(w io.Writer, header Header, walk dataset.Walk) error {
	var empty bytes.Buffer
	if err := WriteBase(&empty, header, func(dataset.Visitor) error { return nil }); err != nil {
		return err
	}
	aux := []rdb.Aux{{Name: auxHeader, Value: empty.Bytes()}, {Name: "aof-base", Value: []byte("1")}}
	file := rdb.NewWriter(w)
	for _, field := range aux {
		if err := file.Aux(field); err != nil {
			return err
		}
	}
	if err := walk(noteWriter{file}); err != nil {
		return err
	}
	return file.Finish()
}

type noteWriter struct{ *rdb.Writer }

func (w noteWriter) Note(note []byte) error { return w.Aux(rdb.Aux{Name: auxNote, Value: note}) }

// ReadRDBBase reads what WriteRDBBase wrote. It has one checksum, so it is read
// twice: nothing is visited until that has held.
func ReadRDBBase(file io.ReaderAt, size int64, into dataset.Visitor, options rdb.Options, progress func(offset int64)) error {
	if err := verifyRDB(file, size); err != nil {
		return err
	}
	options.Aux = func(aux rdb.Aux) error {
		if aux.Name == auxNote {
			return into.Note(aux.Value)
		}
		return nil
	}
	_, err := ReadRDB(file, size, into, options, progress)
	return err
}

// ReadRDB reads an RDB file of Redis's, and returns where it ends.
func ReadRDB(file io.ReaderAt, size int64, into dataset.Visitor, options rdb.Options, progress func(offset int64)) (end int64, err error) {
	end, err = rdb.ReadWith(watch(file, size, progress), into, options)
	return end, asDamage(err)
}

func verifyRDB(file io.ReaderAt, size int64) error {
	return asDamage(rdb.Verify(io.NewSectionReader(file, 0, size), size))
}

var errSeenEnough = errors.New("the first item has been read")

func readRDBHeader(file io.ReaderAt, size int64) (Header, error) {
	var text []byte
	_, err := rdb.Read(io.NewSectionReader(file, 0, size), firstItem{}, func(aux rdb.Aux) error {
		if aux.Name == auxHeader {
			text = aux.Value
		}
		return errSeenEnough
	})
	_, unsupported := errors.AsType[*rdb.UnsupportedError](err)
	_, newer := errors.AsType[*rdb.VersionError](err)
	switch {
	case text != nil:
		return NewReader(bytes.NewReader(text), 0, int64(len(text))).Header()
	case err == nil || unsupported || newer || errors.Is(err, errSeenEnough):
		return Header{}, &Damage{Reason: "the RDB file does not start with Holdfast's header"}
	}
	return Header{}, asDamage(err)
}

// firstItem ends the reading of a file at whatever it is given.
type firstItem struct{}

func (firstItem) Note([]byte) error     { return errSeenEnough }
func (firstItem) Library([]byte) error  { return errSeenEnough }
func (firstItem) Key(dataset.Key) error { return errSeenEnough }

func asDamage(err error) error {
	if corrupt, ok := errors.AsType[*rdb.CorruptError](err); ok {
		return &Damage{corrupt.Offset, corrupt.Reason}
	}
	return err
}

// watched is a file that tells how far it has been read.
type watched struct {
	file     io.ReaderAt
	progress func(offset int64)
}

func watch(file io.ReaderAt, size int64, progress func(offset int64)) io.Reader {
	return io.NewSectionReader(watched{file, progress}, 0, size)
}

func (w watched) ReadAt(p []byte, offset int64) (int, error) {
	w.progress(offset)
	return w.file.ReadAt(p, offset)
}
