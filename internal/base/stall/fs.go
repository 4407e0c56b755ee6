package stall

import (
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// TimeFS returns a file system whose every call, and every call on its files, is timed.
func TimeFS(fs vfs.FS, timer *Timer) vfs.FS { return timedFS{fs, timer} }

type timedFS struct {
	fs    vfs.FS
	timer *Timer
}

func (t timedFS) open(open func(string) (vfs.File, error), path string) (vfs.File, error) {
	defer t.timer.End(t.timer.Begin())
	file, err := open(path)
	if err != nil {
		return nil, err
	}
	return timedFile{file, t.timer}, nil
}

func (t timedFS) Open(path string) (vfs.File, error) { return t.open(t.fs.Open, path) }

func (t timedFS) OpenWritable(path string) (vfs.File, error) { return t.open(t.fs.OpenWritable, path) }

func (t timedFS) Create(path string) (vfs.File, error) { return t.open(t.fs.Create, path) }

func (t timedFS) Rename(oldPath, newPath string) error {
	defer t.timer.End(t.timer.Begin())
	return t.fs.Rename(oldPath, newPath)
}

func (t timedFS) Remove(path string) error {
	defer t.timer.End(t.timer.Begin())
	return t.fs.Remove(path)
}

func (t timedFS) MkdirAll(dir string) error {
	defer t.timer.End(t.timer.Begin())
	return t.fs.MkdirAll(dir)
}

func (t timedFS) SyncDir(dir string) error {
	defer t.timer.End(t.timer.Begin())
	return t.fs.SyncDir(dir)
}

func (t timedFS) List(dir string) ([]string, error) {
	defer t.timer.End(t.timer.Begin())
	return t.fs.List(dir)
}

func (t timedFS) Lock(path string) (io.Closer, error) {
	defer t.timer.End(t.timer.Begin())
	return t.fs.Lock(path)
}

func (t timedFS) FreeSpace(dir string) (int64, error) {
	defer t.timer.End(t.timer.Begin())
	return t.fs.FreeSpace(dir)
}

type timedFile struct {
	file  vfs.File
	timer *Timer
}

func (t timedFile) ReadAt(p []byte, offset int64) (int, error) {
	defer t.timer.End(t.timer.Begin())
	return t.file.ReadAt(p, offset)
}

func (t timedFile) WriteAt(p []byte, offset int64) (int, error) {
	defer t.timer.End(t.timer.Begin())
	return t.file.WriteAt(p, offset)
}

func (t timedFile) Close() error {
	defer t.timer.End(t.timer.Begin())
	return t.file.Close()
}

func (t timedFile) Size() (int64, error) {
	defer t.timer.End(t.timer.Begin())
	return t.file.Size()
}

func (t timedFile) Sync() error {
	defer t.timer.End(t.timer.Begin())
	return t.file.Sync()
}

func (t timedFile) Truncate(size int64) error {
	defer t.timer.End(t.timer.Begin())
	return t.file.Truncate(size)
}

func (t timedFile) Allocate(size int64) error {
	defer t.timer.End(t.timer.Begin())
	return t.file.Allocate(size)
}
