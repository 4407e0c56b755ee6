package vfstest

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"syscall"
)

// inode is a file's contents, apart from any name.
type inode struct {
	data    []byte // what reads see
	durable []byte // as of the last Sync
	edits   []edit // the changes from durable to data, in order
}

// edit writes data at offset or, with resize, sets the size to offset.
type edit struct {
	offset int64
	data   []byte
	resize bool
}

func (e edit) end() int64 { return e.offset + int64(len(e.data)) }

func (e edit) applyTo(contents []byte) []byte {
	if missing := e.end() - int64(len(contents)); missing > 0 {
		contents = append(contents, make([]byte, missing)...)
	}
	if e.resize {
		return contents[:e.offset]
	}
	copy(contents[e.offset:], e.data)
	return contents
}

func (n *inode) change(e edit) {
	n.data = e.applyTo(n.data)
	n.edits = append(n.edits, e)
}

// handle is an open file.
type handle struct {
	fs       *FS
	path     string
	file     *inode
	writable bool
	closed   bool
}

func (h *handle) do(kind Kind, op func() error) error {
	return h.fs.do(Op{kind, h.path}, func() error {
		if h.closed {
			return fs.ErrClosed
		}
		return op()
	})
}

func (h *handle) ReadAt(p []byte, offset int64) (n int, err error) {
	err = h.do(Read, func() error {
		n = copy(p, h.file.data[min(offset, int64(len(h.file.data))):])
		return nil
	})
	if err == nil && n < len(p) {
		err = io.EOF
	}
	return n, err
}

// WriteAt is short when it fails: it writes what fits on a full disk, and half of
// p when a fault was injected.
func (h *handle) WriteAt(p []byte, offset int64) (n int, err error) {
	fault := h.fs.admit(Op{Write, h.path})
	if fault != nil {
		p = p[:len(p)/2]
	}
	h.fs.mu.Lock()
	defer h.fs.mu.Unlock()
	switch {
	case h.closed:
		err = fs.ErrClosed
	case !h.writable:
		err = syscall.EBADF
	case !errors.Is(fault, ErrCrashed):
		if n = int(min(int64(len(p)), max(h.sizeLimit()-offset, 0))); n < len(p) {
			err = syscall.ENOSPC
		}
		if n > 0 {
			h.file.change(edit{offset: offset, data: bytes.Clone(p[:n])})
		}
	}
	return n, Op{Write, h.path}.wrap(errors.Join(fault, err))
}

// sizeLimit is the size that the file can reach before the disk is full.
func (h *handle) sizeLimit() int64 {
	return int64(len(h.file.data)) + max(h.fs.capacity-h.fs.used(), 0)
}

func (h *handle) Size() (size int64, err error) {
	err = h.do(Stat, func() error {
		size = int64(len(h.file.data))
		return nil
	})
	return size, err
}

// Sync behaves as Linux's does when it fails: the pending writes stay readable,
// but no later Sync makes them durable.
func (h *handle) Sync() error {
	fault := h.fs.admit(Op{Sync, h.path})
	h.fs.mu.Lock()
	defer h.fs.mu.Unlock()
	if h.closed {
		fault = fs.ErrClosed
	}
	if !h.closed && !errors.Is(fault, ErrCrashed) {
		for _, e := range h.file.edits {
			if fault == nil || e.resize {
				h.file.durable = e.applyTo(h.file.durable)
			}
		}
		h.file.durable = edit{offset: int64(len(h.file.data)), resize: true}.applyTo(h.file.durable)
		h.file.edits = nil
	}
	return Op{Sync, h.path}.wrap(fault)
}

func (h *handle) Truncate(size int64) error {
	return h.do(Truncate, func() error { return h.resize(size) })
}

func (h *handle) Allocate(size int64) error {
	return h.do(Allocate, func() error { return h.resize(max(size, int64(len(h.file.data)))) })
}

func (h *handle) resize(size int64) error {
	switch {
	case !h.writable:
		return syscall.EBADF
	case size > h.sizeLimit():
		return syscall.ENOSPC
	}
	h.file.change(edit{offset: size, resize: true})
	return nil
}

func (h *handle) Close() error {
	h.fs.mu.Lock()
	defer h.fs.mu.Unlock()
	if h.closed {
		return fs.ErrClosed
	}
	h.closed = true
	return nil
}
