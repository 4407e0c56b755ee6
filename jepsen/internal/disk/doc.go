// Package disk is a FUSE file system in memory that can lose power, hang and fill
// up. A program needs no hook to run on it, so it reaches bbolt's mapped file too.
//
// It promises no more than POSIX does. A file's contents and size are durable once
// that file is synced, and a name once its directory is. At a power loss all else
// is dropped, or, if the loss is torn, some pages of it are.
package disk
