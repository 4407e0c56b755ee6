package vfstest

import (
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// defaultCapacity is the size of a new FS, in bytes: more than any test fills.
const defaultCapacity = 1 << 40

// FS is a vfs.FS in memory. Directories are durable as soon as they are made.
type FS struct {
	mu        sync.Mutex
	dirs      map[string]bool
	files     map[string]*inode // as a running process sees them
	durable   map[string]*inode // as of each directory's last SyncDir
	relinks   []relink          // the changes from durable to files, in order
	locks     map[string]bool
	capacity  int64
	intercept func(Op) error
	changes   int
}

// relink is a creation, rename or removal: it drops the name from and gives the
// name to. Either may be empty.
type relink struct {
	from, to string
	file     *inode
}

func (r relink) applyTo(names map[string]*inode) {
	if names[r.from] == r.file {
		delete(names, r.from)
	}
	if r.to != "" {
		names[r.to] = r.file
	}
}

// New returns an empty file system.
func New() *FS {
	return &FS{
		dirs:     map[string]bool{"/": true, ".": true},
		files:    map[string]*inode{},
		durable:  map[string]*inode{},
		locks:    map[string]bool{},
		capacity: defaultCapacity,
	}
}

// SetCapacity bounds the total size of all files. Growth past it fails with ENOSPC.
func (f *FS) SetCapacity(bytes int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.capacity = bytes
}

// Used returns the total size of all files.
func (f *FS) Used() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.used()
}

func (f *FS) used() (bytes int64) {
	for _, file := range f.files {
		bytes += int64(len(file.data))
	}
	return bytes
}

// Open implements vfs.FS.
func (f *FS) Open(path string) (vfs.File, error) { return f.open(path, false) }

// OpenWritable implements vfs.FS.
func (f *FS) OpenWritable(path string) (vfs.File, error) { return f.open(path, true) }

func (f *FS) open(path string, writable bool) (file vfs.File, err error) {
	path = filepath.Clean(path)
	err = f.do(Op{Open, path}, func() error {
		if f.dirs[path] {
			return syscall.EISDIR
		}
		if f.files[path] == nil {
			return fs.ErrNotExist
		}
		file = &handle{fs: f, path: path, file: f.files[path], writable: writable}
		return nil
	})
	return file, err
}

// Create implements vfs.FS.
func (f *FS) Create(path string) (file vfs.File, err error) {
	path = filepath.Clean(path)
	err = f.do(Op{Create, path}, func() error {
		if !f.dirs[filepath.Dir(path)] {
			return fs.ErrNotExist
		}
		if existing := f.files[path]; existing != nil {
			existing.change(edit{resize: true})
		} else {
			f.relink(relink{to: path, file: &inode{}})
		}
		file = &handle{fs: f, path: path, file: f.files[path], writable: true}
		return nil
	})
	return file, err
}

// Rename implements vfs.FS, for files only. Its Op carries the new path.
func (f *FS) Rename(oldPath, newPath string) error {
	oldPath, newPath = filepath.Clean(oldPath), filepath.Clean(newPath)
	return f.do(Op{Rename, newPath}, func() error {
		if f.files[oldPath] == nil || !f.dirs[filepath.Dir(newPath)] {
			return fs.ErrNotExist
		}
		f.relink(relink{from: oldPath, to: newPath, file: f.files[oldPath]})
		return nil
	})
}

// Remove implements vfs.FS.
func (f *FS) Remove(path string) error {
	path = filepath.Clean(path)
	return f.do(Op{Remove, path}, func() error {
		switch {
		case f.files[path] != nil:
			f.relink(relink{from: path, file: f.files[path]})
		case !f.dirs[path]:
			return fs.ErrNotExist
		case len(f.list(path)) > 0:
			return syscall.ENOTEMPTY
		default:
			delete(f.dirs, path)
		}
		return nil
	})
}

func (f *FS) relink(r relink) {
	r.applyTo(f.files)
	f.relinks = append(f.relinks, r)
}

// MkdirAll implements vfs.FS.
func (f *FS) MkdirAll(dir string) error {
	dir = filepath.Clean(dir)
	return f.do(Op{Mkdir, dir}, func() error {
		for ; !f.dirs[dir]; dir = filepath.Dir(dir) {
			f.dirs[dir] = true
		}
		return nil
	})
}

// SyncDir implements vfs.FS.
func (f *FS) SyncDir(dir string) error {
	dir = filepath.Clean(dir)
	return f.do(Op{SyncDir, dir}, func() error {
		if !f.dirs[dir] {
			return fs.ErrNotExist
		}
		var elsewhere []relink
		for _, r := range f.relinks {
			if r.to != "" && filepath.Dir(r.to) == dir || r.to == "" && filepath.Dir(r.from) == dir {
				r.applyTo(f.durable)
			} else {
				elsewhere = append(elsewhere, r)
			}
		}
		f.relinks = elsewhere
		return nil
	})
}

// List implements vfs.FS.
func (f *FS) List(dir string) (names []string, err error) {
	dir = filepath.Clean(dir)
	err = f.do(Op{List, dir}, func() error {
		if f.files[dir] != nil {
			return syscall.ENOTDIR
		}
		if !f.dirs[dir] {
			return fs.ErrNotExist
		}
		names = f.list(dir)
		return nil
	})
	return names, err
}

func (f *FS) list(dir string) (names []string) {
	add := func(path string) {
		if path != dir && filepath.Dir(path) == dir {
			names = append(names, filepath.Base(path))
		}
	}
	for path := range f.files {
		add(path)
	}
	for path := range f.dirs {
		add(path)
	}
	slices.Sort(names)
	return names
}

// Lock implements vfs.FS.
func (f *FS) Lock(path string) (io.Closer, error) {
	path = filepath.Clean(path)
	err := f.do(Op{Lock, path}, func() error {
		switch {
		case !f.dirs[filepath.Dir(path)]:
			return fs.ErrNotExist
		case f.locks[path]:
			return vfs.ErrLocked
		case f.files[path] == nil:
			f.relink(relink{to: path, file: &inode{}})
		}
		f.locks[path] = true
		return nil
	})
	if err != nil {
		return nil, err
	}
	return lock{f, path}, nil
}

type lock struct {
	fs   *FS
	path string
}

func (l lock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	delete(l.fs.locks, l.path)
	return nil
}

// FreeSpace implements vfs.FS.
func (f *FS) FreeSpace(dir string) (free int64, err error) {
	err = f.do(Op{Stat, dir}, func() error {
		free = max(f.capacity-f.used(), 0)
		return nil
	})
	return free, err
}
