//go:build !linux

package vfs

// Sync is os.File's here. On macOS that is F_FULLFSYNC, which unlike fsync also
// empties the drive's cache.

func (f osFile) Allocate(size int64) error { return f.extend(size) }
