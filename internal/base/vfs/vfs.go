package vfs

import (
	"errors"
	"io"
)

// ErrLocked reports that another holder has the lock.
var ErrLocked = errors.New("locked by another process")

// FS is a file system, safe for concurrent use. A missing path gives an error
// that matches [io/fs.ErrNotExist]. Only the owner can read what it creates.
type FS interface {
	// Open opens a file for reading.
	Open(path string) (File, error)
	// OpenWritable opens an existing file for reading and writing.
	OpenWritable(path string) (File, error)
	// Create makes an empty file, or empties an existing one, and opens it for
	// reading and writing.
	Create(path string) (File, error)
	// Rename replaces newPath atomically.
	Rename(oldPath, newPath string) error
	// Remove deletes a file or an empty directory. Open handles go on working.
	Remove(path string) error
	// MkdirAll durably makes a directory and its missing parents.
	MkdirAll(dir string) error
	// SyncDir makes the creations, renames and removals in dir durable.
	SyncDir(dir string) error
	// List returns the sorted names in dir.
	List(dir string) ([]string, error)
	// Lock takes an exclusive lock on a file, which it creates if need be, until
	// Close or the end of the process. It fails with ErrLocked rather than wait.
	Lock(path string) (io.Closer, error)
	// FreeSpace returns the bytes that can still be written on dir's volume.
	FreeSpace(dir string) (int64, error)
}

// File is an open file, safe for concurrent use.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	// Sync makes the contents and the size durable. After a failure, what was
	// written since the last success may be lost even if a later Sync succeeds.
	Sync() error
	Truncate(size int64) error
	// Allocate extends the file with zeros to at least size bytes, and reserves
	// their space where the file system can.
	Allocate(size int64) error
}
