package datadir

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// What a data directory holds.
const (
	lockFile  = "holdfast.lock"
	AOFDir    = "appendonlydir"
	RaftDir   = "raft"           // the identity file, and LogDir
	LogDir    = "raft/log"       // the Raft log, term and vote
	SingleAOF = "appendonly.aof" // only ever Redis's, before version 7
)

// DumpMark names the first auxiliary field of our dumps, and tells them from Redis's.
const DumpMark = "holdfast-ver"

// DataNames lists all that may hold data in a data directory.
func DataNames(settings *config.Config) []string {
	return []string{SingleAOF, settings.DBFilename, AOFDir, RaftDir}
}

// Lock readies a data directory for this process alone.
func Lock(disk vfs.FS, settings *config.Config) (io.Closer, error) {
	dir := settings.Dir
	if err := disk.MkdirAll(filepath.Join(dir, RaftDir)); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	lock, err := disk.Lock(filepath.Join(dir, lockFile))
	if errors.Is(err, vfs.ErrLocked) {
		return nil, fmt.Errorf("%s is in use by another process; give each node its own dir", dir)
	}
	if err != nil {
		return nil, err
	}
	if _, err := InstallStaged(disk, settings); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// HoldsData reports whether path is anything but missing, or a folder with only a lock.
func HoldsData(disk vfs.FS, path string) bool {
	if names, err := disk.List(path); err == nil {
		return slices.ContainsFunc(names, func(name string) bool { return name != lockFile })
	}
	file, err := disk.Open(path)
	if err == nil {
		file.Close()
	}
	return !errors.Is(err, fs.ErrNotExist)
}

// Stamped returns a name for a folder of files that are set aside.
func Stamped(prefix string) string {
	return fmt.Sprintf("%s-%s", prefix, time.Now().UTC().Format("20060102T150405.000"))
}

// move renames durably.
func move(disk vfs.FS, from, to string) error {
	if err := disk.Rename(from, to); err != nil {
		return err
	}
	return errors.Join(disk.SyncDir(filepath.Dir(to)), disk.SyncDir(filepath.Dir(from)))
}

func removeTree(disk vfs.FS, path string) error {
	if ignoreMissing(disk.Remove(path)) == nil {
		return nil
	}
	names, err := disk.List(path)
	for _, name := range names {
		err = errors.Join(err, removeTree(disk, filepath.Join(path, name)))
	}
	return errors.Join(err, disk.Remove(path))
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// MoveAside moves the AOF and the Raft log, where they exist, from dir into the folder aside.
func MoveAside(disk vfs.FS, dir, aside string) error {
	for _, name := range []string{AOFDir, LogDir} {
		if err := ignoreMissing(move(disk, filepath.Join(dir, name), filepath.Join(aside, filepath.Base(name)))); err != nil {
			return err
		}
	}
	return nil
}
