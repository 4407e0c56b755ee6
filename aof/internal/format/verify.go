package format

import "io"

// ReadHeader reads the header of one of Holdfast's files, of either dialect.
func ReadHeader(file io.ReaderAt, size int64) (Header, error) {
	dialect, err := Sniff(file)
	if err != nil {
		return Header{}, err
	}
	if dialect == RDB {
		return readRDBHeader(file, size)
	}
	return NewReader(file, 0, size).Header()
}

// Verifier checks a base a step at a time, so that it can be sent as it is checked.
type Verifier struct {
	blocks *Reader
}

// NewVerifier returns a Verifier of a base of either dialect. It reads nothing yet.
func NewVerifier(file io.ReaderAt, size int64) *Verifier {
	return &Verifier{NewReader(file, 0, size)}
}

// Next checks more of the file, and returns how many bytes are now known to be good.
// The caller stops at the file's size.
func (v *Verifier) Next() (good int64, err error) {
	r := v.blocks
	if r.Offset() > 0 {
		_, err = r.Next()
		return r.Offset(), err
	}
	dialect, err := Sniff(r.file)
	if err != nil {
		return 0, err
	}
	if dialect == RDB {
		return r.size, verifyRDB(r.file, r.size)
	}
	_, err = r.Header()
	return r.Offset(), err
}
