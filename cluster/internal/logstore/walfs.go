package logstore

import (
	"errors"
	"path/filepath"

	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// walFolder is the folder of segments. To raft-wal it is both the file system
// (types.VFS) and the store of the segment list (types.MetaStore).
type walFolder struct {
	fs    vfs.FS
	dir   string
	disk  *disk
	spare *spare
	list  types.PersistentState // as it is on disk
}

func (w *walFolder) path(name string) string { return filepath.Join(w.dir, name) }

func (w *walFolder) Load(string) (types.PersistentState, error) { return w.list, nil }

// CommitState creates a new last segment before it lists it. raft-wal does the
// reverse, and so must take a missing segment for an empty one.
func (w *walFolder) CommitState(list types.PersistentState) error {
	if tail := list.Segments[len(list.Segments)-1]; tail.ID >= w.list.NextSegmentID {
		if err := w.disk.write(func() error { return w.createSegment(tail) }); err != nil {
			return err
		}
	}
	if err := w.disk.write(func() error { return writeRecord(w.fs, w.path(segmentsFile), list) }); err != nil {
		return err
	}
	w.list = list
	return nil
}

func (w *walFolder) createSegment(info types.SegmentInfo) error {
	path := w.path(segment.FileName(info))
	if w.spare.moveTo(path) {
		return w.fs.SyncDir(w.dir)
	}
	return vfs.Replace(w.fs, path, func(file vfs.File) error {
		return file.Allocate(int64(info.SizeLimit))
	})
}

func (w *walFolder) GetStable([]byte) ([]byte, error) { return nil, errors.ErrUnsupported }
func (w *walFolder) SetStable(_, _ []byte) error      { return errors.ErrUnsupported }

func (w *walFolder) Close() error {
	w.spare.close()
	return nil
}

func (w *walFolder) ListDir(string) ([]string, error) { return w.fs.List(w.dir) }

// Create opens the file that CommitState made.
func (w *walFolder) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	return w.OpenWriter(dir, name)
}

func (w *walFolder) Delete(_, name string) error {
	return w.disk.write(func() error { return w.fs.Remove(w.path(name)) })
}

func (w *walFolder) OpenReader(_, name string) (types.ReadableFile, error) {
	return w.fs.Open(w.path(name))
}

func (w *walFolder) OpenWriter(_, name string) (types.WritableFile, error) {
	file, err := w.fs.OpenWritable(w.path(name))
	if err != nil {
		return nil, w.disk.fail(err) // raft-wal only logs the failure of a rotation
	}
	return segmentFile{file, w.disk, w.spare}, nil
}

// segmentFile makes each write durable as part of the write. raft-wal syncs after
// every write anyway, and a sync that found no space can be repeated only together
// with its write.
type segmentFile struct {
	vfs.File
	disk  *disk
	spare *spare
}

func (f segmentFile) WriteAt(batch []byte, offset int64) (int, error) {
	err := f.disk.write(func() error {
		if _, err := f.File.WriteAt(batch, offset); err != nil {
			return err
		}
		return f.disk.timeSync(f.File.Sync)
	})
	if err != nil {
		return 0, err
	}
	f.spare.noteAppend()
	return len(batch), nil
}

func (segmentFile) Sync() error { return nil }
