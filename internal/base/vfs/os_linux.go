package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Sync skips the timestamps, which spares a journal commit when the size is unchanged.
func (f osFile) Sync() error { return f.control("fdatasync", unix.Fdatasync) }

func (f osFile) Allocate(size int64) error {
	if size == 0 {
		return nil
	}
	err := f.control("fallocate", func(fd int) error { return unix.Fallocate(fd, 0, 0, size) })
	if errors.Is(err, errors.ErrUnsupported) {
		return f.extend(size)
	}
	return err
}
