package cluster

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
	aofDir    = "appendonlydir"
	raftDir   = "raft"           // the identity file, and logDir
	logDir    = "raft/log"       // the Raft log, term and vote
	singleAOF = "appendonly.aof" // only ever Redis's, before version 7
)

// dataNames lists all that may hold data in a data directory.
func dataNames(settings *config.Config) []string {
	return []string{singleAOF, settings.DBFilename, aofDir, raftDir}
}

// lockDirectory readies a data directory for this process alone.
func lockDirectory(disk vfs.FS, settings *config.Config) (io.Closer, error) {
	dir := settings.Dir
	if err := disk.MkdirAll(filepath.Join(dir, raftDir)); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	lock, err := disk.Lock(filepath.Join(dir, lockFile))
	if errors.Is(err, vfs.ErrLocked) {
		return nil, fmt.Errorf("%s is in use by another process; give each node its own dir", dir)
	}
	if err != nil {
		return nil, err
	}
	if _, err := finishFounding(disk, settings); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// holdsData reports whether path is anything but missing, or a folder with only a lock.
func holdsData(disk vfs.FS, path string) bool {
	if names, err := disk.List(path); err == nil {
		return slices.ContainsFunc(names, func(name string) bool { return name != lockFile })
	}
	file, err := disk.Open(path)
	if err == nil {
		file.Close()
	}
	return !errors.Is(err, fs.ErrNotExist)
}

// stamped returns a name for a folder of files that are set aside.
func stamped(prefix string) string {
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
