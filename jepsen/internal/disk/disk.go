package disk

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"

	"github.com/holdfast-kv/holdfast/jepsen/internal/janitor"
)

const (
	// syncLatency leaves a crash the time to fall between a write and its sync.
	syncLatency = 500 * time.Microsecond
	// hungPoll is how often a hung sync looks whether it may go on.
	hungPoll = 10 * time.Millisecond
)

// Disk is one mounted file system. It is safe for concurrent use.
type Disk struct {
	unmount *janitor.Janitor

	mu        sync.Mutex
	root      *inode
	lastInode uint64
	hung      bool
	full      bool
	stats     Stats
}

// Stats counts the operations that a fault has hit.
type Stats struct {
	HungSyncs     int
	RefusedWrites int
}

// inode is a file, or a directory if content is nil.
type inode struct {
	number          uint64
	content         *content
	entries, synced map[string]*inode
}

// Mount puts an empty disk on dir. It is unmounted by Close, or when this process dies.
func Mount(dir string) (*Disk, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, err
	}
	d := &Disk{}
	d.root = d.newInode(nil)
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

// ErrNoFUSE means that this machine or user cannot mount.
var ErrNoFUSE = errors.New("cannot mount a FUSE file system, which needs /dev/fuse and fusermount3 (Debian's fuse3)")

// Close unmounts the disk. Its contents are gone.
func (d *Disk) Close() error {
	d.SetHung(false)
	return d.unmount.Sweep()
}

// SetHung makes every sync wait. Writes still reach the cache, as on a real disk.
func (d *Disk) SetHung(hung bool) {
	defer d.lock()()
	d.hung = hung
}

// SetFull makes the disk report no free space, and refuse to create or grow a file.
func (d *Disk) SetFull(full bool) {
	defer d.lock()()
	d.full = full
}

// Stats returns the counts since Mount.
func (d *Disk) Stats() Stats {
	defer d.lock()()
	return d.stats
}

// WriteBack makes everything durable, as the kernel does when left alone.
func (d *Disk) WriteBack() {
	defer d.lock()()
	d.root.syncTree()
}

// LosePower drops what was not synced, and returns how many pages and names that
// was. With torn, a random part of the pages survives. No file may be open.
func (d *Disk) LosePower(torn *rand.Rand) (lost int) {
	defer d.lock()()
	left, lost := d.survivor(d.root, torn)
	d.root.entries, d.root.synced, d.hung = left.entries, left.synced, false
	return lost
}

func (d *Disk) survivor(old *inode, torn *rand.Rand) (left *inode, lost int) {
	if old.content != nil {
		content, lost := old.content.afterPowerLoss(torn)
		return d.newInode(content), lost
	}
	left = d.newInode(nil)
	for name, child := range old.entries {
		if old.synced[name] != child {
			lost++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old.synced)) {
		child, lostBelow := d.survivor(old.synced[name], torn)
		left.entries[name], lost = child, lost+lostBelow
	}
	left.sync()
	return left, lost
}

func (d *Disk) lock() (unlock func()) {
	d.mu.Lock()
	return d.mu.Unlock
}

func (d *Disk) newInode(c *content) *inode {
	d.lastInode++
	return &inode{number: d.lastInode, content: c, entries: map[string]*inode{}}
}

func (i *inode) sync() {
	if i.content != nil {
		i.content.sync()
	}
	i.synced = maps.Clone(i.entries)
}

func (i *inode) syncTree() {
	i.sync()
	for _, child := range i.entries {
		child.syncTree()
	}
}

// syncFor carries out a thread's fsync. The kernel cannot kill a thread that waits
// for FUSE, so a hung sync gives up for one that is being killed.
func (d *Disk) syncFor(thread uint32, i *inode) syscall.Errno {
	time.Sleep(syncLatency)
	for first := true; !d.trySync(i, first); first = false {
		if beingKilled(thread) {
			return syscall.EIO
		}
		time.Sleep(hungPoll)
	}
	return 0
}

func (d *Disk) trySync(i *inode, first bool) bool {
	defer d.lock()()
	if !d.hung {
		i.sync()
	} else if first {
		d.stats.HungSyncs++
	}
	return !d.hung
}

func beingKilled(thread uint32) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	_, rest, _ := strings.Cut(string(status), "SigPnd:\t")
	mask, _, _ := strings.Cut(rest, "\n")
	pending, _ := strconv.ParseUint(mask, 16, 64)
	return pending&(1<<(syscall.SIGKILL-1)) != 0
}

// refuses reports whether the disk is too full for an operation that needs room.
func (d *Disk) refuses(needsRoom bool) bool {
	if d.full && needsRoom {
		d.stats.RefusedWrites++
	}
	return d.full && needsRoom
}
