package disk

import (
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// Attachment is a disk as one simulated process sees it. It is a vfs.FS.
type Attachment struct {
	dir  string
	root *inode
	disk atomic.Pointer[Disk]
}

// Attach shows the disk's root at the path dir.
func (d *Disk) Attach(dir string) *Attachment {
	defer d.lock()()
	a := &Attachment{dir: dir, root: d.root}
	a.disk.Store(d)
	return a
}

// Detach is the death of the process, as the disk sees it. Goroutines cannot be killed,
// so they keep their files, on a disk without faults that nobody else will read.
func (a *Attachment) Detach() {
	d := a.disk.Load()
	defer d.lock()()
	d.root = d.root.clone(map[*inode]*inode{})
	a.disk.Store(&Disk{mu: d.mu, root: a.root})
}

func (a *Attachment) lock() (unlock func()) { return a.disk.Load().lock() }

// do runs an operation under the disk's lock.
func (a *Attachment) do(op, path string, run func(*Disk) syscall.Errno) error {
	defer a.lock()()
	return pathError(op, path, run(a.disk.Load()))
}

func pathError(op, path string, errno syscall.Errno) error {
	if errno == 0 {
		return nil
	}
	return &fs.PathError{Op: op, Path: path, Err: errno}
}

// find returns the inode at a path, or nil. The caller holds the lock.
func (a *Attachment) find(path string) *inode {
	below, inside := strings.CutPrefix(path, a.dir)
	if !inside {
		return nil
	}
	i := a.root
	for name := range strings.SplitSeq(below, "/") {
		if name != "" && i != nil {
			i = i.entries[name]
		}
	}
	return i
}

// at runs an operation on the inode at a path.
func (a *Attachment) at(op, path string, run func(*Disk, *inode) syscall.Errno) error {
	return a.do(op, path, func(d *Disk) syscall.Errno {
		if i := a.find(path); i != nil {
			return run(d, i)
		}
		return syscall.ENOENT
	})
}

// Open implements vfs.FS.
func (a *Attachment) Open(path string) (opened vfs.File, err error) {
	err = a.at("open", path, func(_ *Disk, i *inode) syscall.Errno {
		if i.content == nil {
			return syscall.EISDIR
		}
		opened = &file{a, path, i}
		return 0
	})
	return opened, err
}

// OpenWritable implements vfs.FS.
func (a *Attachment) OpenWritable(path string) (vfs.File, error) { return a.Open(path) }

// Create implements vfs.FS.
func (a *Attachment) Create(path string) (vfs.File, error) {
	err := a.add(path, newContent())
	if err != nil {
		return nil, err
	}
	created, err := a.Open(path)
	if err != nil {
		return nil, err
	}
	return created, created.Truncate(0)
}

// add makes a file or a directory, unless the name is taken.
func (a *Attachment) add(path string, c *content) error {
	name := filepath.Base(path)
	return a.at("create", filepath.Dir(path), func(d *Disk, dir *inode) syscall.Errno {
		if d.refuses(dir.entries[name] == nil) {
			return syscall.ENOSPC
		}
		if dir.entries[name] == nil {
			dir.entries[name] = d.newInode(name, c)
		}
		return 0
	})
}

// Rename implements vfs.FS.
func (a *Attachment) Rename(oldPath, newPath string) error {
	return a.at("rename", filepath.Dir(oldPath), func(_ *Disk, dir *inode) syscall.Errno {
		if target := a.find(filepath.Dir(newPath)); target != nil {
			return dir.move(filepath.Base(oldPath), target, filepath.Base(newPath))
		}
		return syscall.ENOENT
	})
}

// Remove implements vfs.FS.
func (a *Attachment) Remove(path string) error {
	return a.at("remove", filepath.Dir(path), func(_ *Disk, dir *inode) syscall.Errno { return dir.unlink(filepath.Base(path)) })
}

// MkdirAll implements vfs.FS.
func (a *Attachment) MkdirAll(dir string) error {
	if _, err := a.List(dir); err == nil || len(dir) <= len(a.dir) {
		return err
	}
	if err := a.MkdirAll(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := a.add(dir, nil); err != nil {
		return err
	}
	return a.SyncDir(filepath.Dir(dir))
}

// SyncDir implements vfs.FS.
func (a *Attachment) SyncDir(path string) error {
	dir := &file{attachment: a, path: path}
	if err := a.at("sync", path, func(_ *Disk, i *inode) syscall.Errno {
		dir.inode = i
		return 0
	}); err != nil {
		return err
	}
	return dir.Sync()
}

// List implements vfs.FS.
func (a *Attachment) List(dir string) (names []string, err error) {
	err = a.at("list", dir, func(_ *Disk, i *inode) syscall.Errno {
		if i.content != nil {
			return syscall.ENOTDIR
		}
		names = slices.Sorted(maps.Keys(i.entries))
		return 0
	})
	return names, err
}

// Lock implements vfs.FS. Only one process is attached at a time, so it excludes nobody.
func (a *Attachment) Lock(path string) (io.Closer, error) { return a.Create(path) }

// FreeSpace implements vfs.FS.
func (a *Attachment) FreeSpace(dir string) (free int64, err error) {
	err = a.do("statfs", dir, func(d *Disk) syscall.Errno {
		if !d.full {
			free = reportedPages * pageSize
		}
		return 0
	})
	return free, err
}
