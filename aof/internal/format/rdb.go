package format

import (
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/internal/dataset"
)

// WriteRDBBase writes a base that is an RDB file.
func WriteRDBBase(io.Writer, Header, dataset.Walk) error { return errors.ErrUnsupported }

// ReadRDBBase reads what WriteRDBBase wrote.
func ReadRDBBase(io.ReaderAt, int64, dataset.Visitor, func(int64)) error {
	return errors.ErrUnsupported
}

// ReadRDB reads an RDB file of Redis's, and returns where it ends.
func ReadRDB(io.ReaderAt, int64, dataset.Visitor, func(int64)) (int64, error) {
	return 0, errors.ErrUnsupported
}

func readRDBHeader(io.ReaderAt, int64) (Header, error) { return Header{}, errors.ErrUnsupported }

func verifyRDB(io.ReaderAt, int64) error { return errors.ErrUnsupported }
