// Package vfs is the seam between Holdfast and the disk.
//
// Everything that must survive a crash is written through an [FS], so that tests
// can put the one from package vfstest in its place and fail or lose power at
// each operation in turn. The interface promises no more than POSIX does: a
// file's contents are durable after Sync, and its name after SyncDir.
package vfs
