// Package disk is a file system in memory that can lose power, hang, fail and fill up.
// A real process reaches it through FUSE, which needs no hook and covers bbolt's mapped
// file too. A simulated one reaches it as a vfs.FS.
//
// It promises no more than POSIX does. A file's contents and size are durable once
// that file is synced, and a name once its directory is. At a power loss all else
// is dropped, or, if the loss is torn, some sectors of it are.
package disk
