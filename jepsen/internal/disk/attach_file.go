package disk

import (
	"io"
	"syscall"
)

// file is a vfs.File of an Attachment.
type file struct {
	attachment *Attachment
	path       string
	inode      *inode
}

// wait runs a step that takes time. If the process dies meanwhile, the step runs again
// on the disk that it is left with, so that it sees no error and can wind down.
func (f *file) wait(op string, step func(d *Disk, dying func() bool) syscall.Errno) error {
	for {
		d := f.attachment.disk.Load()
		dying := func() bool { return f.attachment.disk.Load() != d }
		if errno := step(d, dying); !dying() {
			return pathError(op, f.path, errno)
		}
	}
}

// change runs an operation that makes the file at least size bytes long.
func (f *file) change(op string, size int64, run func(*content)) error {
	return f.attachment.do(op, f.path, func(d *Disk) syscall.Errno {
		if d.refuses(size > f.inode.content.size) {
			return syscall.ENOSPC
		}
		run(f.inode.content)
		return 0
	})
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	defer f.attachment.lock()()
	if n := len(f.inode.content.read(p, offset)); n < len(p) {
		return n, io.EOF
	}
	return len(p), nil
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	err := f.wait("write", func(d *Disk, dying func() bool) syscall.Errno { return d.admit(Write, f.inode, dying) })
	if err == nil {
		err = f.change("write", offset+int64(len(p)), func(c *content) { c.write(p, offset) })
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

func (f *file) Size() (int64, error) {
	defer f.attachment.lock()()
	return f.inode.content.size, nil
}

func (f *file) Sync() error {
	return f.wait("sync", func(d *Disk, dying func() bool) syscall.Errno { return d.sync(f.inode, dying) })
}

func (f *file) Truncate(size int64) error {
	return f.change("truncate", size, func(c *content) { c.truncate(size) })
}

func (f *file) Allocate(size int64) error {
	return f.change("allocate", size, func(c *content) { c.truncate(max(c.size, size)) })
}

func (f *file) Close() error { return nil }
