package logstore

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	formatVersion = 1

	formatFile   = "format"
	lockFile     = "log.lock"
	boltFile     = "raft.db"
	walDir       = "wal"
	segmentsFile = "segments"
)

// Kind names the library that holds the log.
type Kind string

// The kinds of log.
const (
	WAL    Kind = "wal"
	BoltDB Kind = "boltdb"
)

func (k Kind) known() bool { return k == WAL || k == BoltDB }

// format describes a directory, for good.
type format struct {
	Version int     `json:"version"`
	Kind    Kind    `json:"kind"`
	Salt    stamper `json:"salt"`
}

func readFormat(fsys vfs.FS, path string) (format, error) {
	f, err := readRecord[format](fsys, path)
	if err == nil && (f.Version != formatVersion || !f.Kind.known()) {
		err = fmt.Errorf("%w: %s is version %d, kind %q; this program reads version %d",
			ErrFormat, path, f.Version, f.Kind, formatVersion)
	}
	return f, err
}

func checksum(crc uint32, data []byte) uint32 {
	return crc32.Update(crc, crc32.MakeTable(crc32.Castagnoli), data) // the table is built once
}

func checksumLine(body []byte) []byte { return fmt.Appendf(nil, "%08x\n", checksum(0, body)) }

// encodeRecord returns a line of JSON and a line with its checksum.
func encodeRecord[T any](value T) ([]byte, error) {
	body, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, "%s\n%s", body, checksumLine(body)), nil
}

func decodeRecord[T any](path string, data []byte) (value T, err error) {
	body, sum, _ := bytes.Cut(data, []byte("\n"))
	if !bytes.Equal(sum, checksumLine(body)) {
		return value, &DamageError{File: path, Reason: "checksum mismatch"}
	}
	if err := json.Unmarshal(body, &value); err != nil {
		return value, fmt.Errorf("%w: %s: %w", ErrFormat, path, err)
	}
	return value, nil
}

func writeRecord[T any](fsys vfs.FS, path string, value T) error {
	data, err := encodeRecord(value)
	if err != nil {
		return err
	}
	return vfs.WriteFile(fsys, path, data)
}

func readRecord[T any](fsys vfs.FS, path string) (value T, err error) {
	data, err := readRequired(fsys, path)
	if err != nil {
		return value, err
	}
	return decodeRecord[T](path, data)
}

// readRequired reads a file whose absence is damage.
func readRequired(fsys vfs.FS, path string) ([]byte, error) {
	data, err := vfs.ReadFile(fsys, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, missing(path)
	}
	return data, err
}
