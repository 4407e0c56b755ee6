package disk

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/holdfast-kv/holdfast/jepsen/internal/janitor"
)

// ErrNoFUSE means that this machine or user cannot mount.
var ErrNoFUSE = errors.New("cannot mount a FUSE file system, which needs /dev/fuse and fusermount3 (Debian's fuse3)")

// Mount puts an empty disk on dir. It is unmounted by Close, or when this process dies.
func Mount(dir string) (*Disk, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	d := New()
	if d.unmount, err = janitor.Hire(`fusermount3 -u -z "$1"`, dir); err != nil {
		return nil, err
	}
	// The kernel caches no name, so after a power loss it finds only the new inodes.
	forever, never := time.Hour, time.Duration(0)
	_, err = fs.Mount(dir, &node{disk: d, inode: d.root}, &fs.Options{
		AttrTimeout: &forever, EntryTimeout: &never, NegativeTimeout: &never,
		UID: uint32(os.Getuid()), GID: uint32(os.Getgid()),
		MountOptions: fuse.MountOptions{Name: "jepsen", FsName: "jepsen", DisableXAttrs: true},
	})
	if err != nil {
		_ = d.unmount.Sweep() // which finds nothing to unmount
		return nil, errors.Join(ErrNoFUSE, err)
	}
	return d, nil
}

// Close unmounts a mounted disk. Its contents are gone.
func (d *Disk) Close() error {
	d.liftTraps()
	return d.unmount.Sweep()
}

// callerIsDying returns a test of whether the thread behind a request is being killed.
// The kernel cannot kill one that waits for FUSE, so a hung request must give up.
func callerIsDying(ctx context.Context) func() bool {
	caller, _ := fuse.FromContext(ctx)
	return func() bool {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", caller.Pid))
		_, rest, _ := strings.Cut(string(status), "SigPnd:\t")
		mask, _, _ := strings.Cut(rest, "\n")
		pending, _ := strconv.ParseUint(mask, 16, 64)
		return pending&(1<<(syscall.SIGKILL-1)) != 0
	}
}

// reportedPages is the size that the disk claims: 1 TiB.
const reportedPages = 1 << 40 / pageSize

const openFlags = fuse.FOPEN_KEEP_CACHE | fuse.FOPEN_NOFLUSH

// node presents an inode to the kernel.
type node struct {
	fs.Inode
	disk  *Disk
	inode *inode
}

// go-fuse answers "not supported" for a method whose signature is off.
var _ interface {
	fs.NodeLookuper
	fs.NodeReaddirer
	fs.NodeCreater
	fs.NodeMkdirer
	fs.NodeUnlinker
	fs.NodeRmdirer
	fs.NodeRenamer
	fs.NodeGetattrer
	fs.NodeSetattrer
	fs.NodeOpener
	fs.NodeReader
	fs.NodeWriter
	fs.NodeAllocater
	fs.NodeFsyncer
	fs.NodeStatfser
} = (*node)(nil)

func (i *inode) attr() fuse.Attr {
	if i.content == nil {
		return fuse.Attr{Ino: i.number, Mode: syscall.S_IFDIR | 0o700, Nlink: 1}
	}
	return fuse.Attr{Ino: i.number, Mode: syscall.S_IFREG | 0o600, Nlink: 1, Size: uint64(i.content.size)}
}

func (n *node) present(ctx context.Context, child *inode, out *fuse.EntryOut) *fs.Inode {
	out.Attr = child.attr()
	return n.NewInode(ctx, &node{disk: n.disk, inode: child}, fs.StableAttr{Ino: child.number, Mode: out.Mode & syscall.S_IFMT})
}

func (n *node) Lookup(ctx context.Context, name string, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	defer n.disk.lock()()
	child := n.inode.entries[name]
	if child == nil {
		return nil, syscall.ENOENT
	}
	return n.present(ctx, child, out), 0
}

func (n *node) Readdir(context.Context) (fs.DirStream, syscall.Errno) {
	defer n.disk.lock()()
	var list []fuse.DirEntry
	for name, child := range n.inode.entries {
		list = append(list, fuse.DirEntry{Name: name, Ino: child.number, Mode: child.attr().Mode})
	}
	return fs.NewListDirStream(list), 0
}

func (n *node) add(ctx context.Context, name string, c *content, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	defer n.disk.lock()()
	if n.disk.refuses(true) {
		return nil, syscall.ENOSPC
	}
	n.inode.entries[name] = n.disk.newInode(name, c)
	return n.present(ctx, n.inode.entries[name], out), 0
}

func (n *node) Create(ctx context.Context, name string, _, _ uint32, out *fuse.EntryOut) (*fs.Inode, fs.FileHandle, uint32, syscall.Errno) {
	child, errno := n.add(ctx, name, newContent(), out)
	return child, nil, openFlags, errno
}

func (n *node) Mkdir(ctx context.Context, name string, _ uint32, out *fuse.EntryOut) (*fs.Inode, syscall.Errno) {
	return n.add(ctx, name, nil, out)
}

func (n *node) Unlink(_ context.Context, name string) syscall.Errno {
	defer n.disk.lock()()
	return n.inode.unlink(name)
}

func (n *node) Rmdir(ctx context.Context, name string) syscall.Errno { return n.Unlink(ctx, name) }

func (n *node) Rename(_ context.Context, name string, parent fs.InodeEmbedder, newName string, flags uint32) syscall.Errno {
	if flags != 0 {
		return syscall.EINVAL
	}
	defer n.disk.lock()()
	return n.inode.move(name, parent.(*node).inode, newName)
}

func (n *node) Getattr(_ context.Context, _ fs.FileHandle, out *fuse.AttrOut) syscall.Errno {
	defer n.disk.lock()()
	out.Attr = n.inode.attr()
	return 0
}

func (n *node) Setattr(_ context.Context, _ fs.FileHandle, in *fuse.SetAttrIn, out *fuse.AttrOut) syscall.Errno {
	defer n.disk.lock()()
	if size, ok := in.GetSize(); ok {
		if n.disk.refuses(int64(size) > n.inode.content.size) {
			return syscall.ENOSPC
		}
		n.inode.content.truncate(int64(size))
	}
	out.Attr = n.inode.attr()
	return 0
}

func (n *node) Open(context.Context, uint32) (fs.FileHandle, uint32, syscall.Errno) {
	return nil, openFlags, 0
}

func (n *node) Read(_ context.Context, _ fs.FileHandle, dst []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	defer n.disk.lock()()
	return fuse.ReadResultData(n.inode.content.read(dst, offset)), 0
}

func (n *node) Write(ctx context.Context, _ fs.FileHandle, data []byte, offset int64) (uint32, syscall.Errno) {
	if errno := n.disk.admit(Write, n.inode, callerIsDying(ctx)); errno != 0 {
		return 0, errno
	}
	defer n.disk.lock()()
	if n.disk.refuses(offset+int64(len(data)) > n.inode.content.size) {
		return 0, syscall.ENOSPC
	}
	n.inode.content.write(data, offset)
	return uint32(len(data)), 0
}

func (n *node) Allocate(_ context.Context, _ fs.FileHandle, offset, length uint64, mode uint32) syscall.Errno {
	defer n.disk.lock()()
	file, end := n.inode.content, int64(offset+length)
	switch {
	case mode != 0:
		return syscall.EOPNOTSUPP
	case n.disk.refuses(end > file.size):
		return syscall.ENOSPC
	}
	file.truncate(max(file.size, end))
	return 0
}

func (n *node) Fsync(ctx context.Context, _ fs.FileHandle, _ uint32) syscall.Errno {
	return n.disk.sync(n.inode, callerIsDying(ctx))
}

func (n *node) Statfs(_ context.Context, out *fuse.StatfsOut) syscall.Errno {
	defer n.disk.lock()()
	*out = fuse.StatfsOut{Bsize: pageSize, Frsize: pageSize, NameLen: 255, Blocks: reportedPages}
	if !n.disk.full {
		out.Bfree, out.Bavail = reportedPages, reportedPages
	}
	return 0
}
