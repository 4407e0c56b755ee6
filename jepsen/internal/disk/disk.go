package disk

import (
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/janitor"
	"github.com/holdfast-kv/holdfast/jepsen/internal/tick"
)

// defaultLatency leaves a crash the time to fall between a write and its sync.
const defaultLatency = 500 * time.Microsecond

// Disk is one file system. It is safe for concurrent use.
type Disk struct {
	unmount *janitor.Janitor // nil unless it is mounted

	mu        *sync.Mutex // shared with what Detach leaves to dead processes
	root      *inode
	lastInode uint64
	latency   time.Duration
	traps     []*SetTrap
	full      bool
	refused   int
}

// New returns an empty disk, for Attach.
func New() *Disk {
	d := &Disk{mu: new(sync.Mutex), latency: defaultLatency}
	d.root = d.newInode(".", nil)
	return d
}

// SetLatency sets the time that a sync takes on average, and returns the last such time.
func (d *Disk) SetLatency(latency time.Duration) (was time.Duration) {
	defer d.lock()()
	was, d.latency = d.latency, latency
	return was
}

// SetFull makes the disk report no free space, and refuse to create or grow a file.
func (d *Disk) SetFull(full bool) {
	defer d.lock()()
	d.full = full
}

// Refused counts the operations that have found the disk full.
func (d *Disk) Refused() int {
	defer d.lock()()
	return d.refused
}

// WriteBack makes everything durable, as the kernel does when left alone.
func (d *Disk) WriteBack() {
	defer d.lock()()
	d.root.syncTree()
}

// LosePower drops what was not synced, and returns how many pages and names that was.
// With torn, a random part of the sectors survives. It lifts every trap. No file may be open.
func (d *Disk) LosePower(torn *rand.Rand) (lost int) {
	defer d.liftTraps()
	defer d.lock()()
	left, lost := d.survivor(d.root.name, d.root, torn)
	d.root.entries, d.root.synced = left.entries, left.synced
	return lost
}

func (d *Disk) survivor(name string, old *inode, torn *rand.Rand) (left *inode, lost int) {
	if old.content != nil {
		content, lost := old.content.afterPowerLoss(torn)
		return d.newInode(name, content), lost
	}
	left = d.newInode(name, nil)
	for name, child := range old.entries {
		if old.synced[name] != child {
			lost++
		}
	}
	for _, name := range slices.Sorted(maps.Keys(old.synced)) {
		child, lostBelow := d.survivor(name, old.synced[name], torn)
		left.entries[name], lost = child, lost+lostBelow
	}
	left.sync()
	return left, lost
}

func (d *Disk) lock() (unlock func()) {
	d.mu.Lock()
	return d.mu.Unlock
}

func (d *Disk) newInode(name string, c *content) *inode {
	d.lastInode++
	return &inode{number: d.lastInode, name: name, content: c, entries: map[string]*inode{}}
}

// sync carries out an fsync for a caller that may die meanwhile.
func (d *Disk) sync(i *inode, dying func() bool) syscall.Errno {
	d.mu.Lock()
	latency := d.latency
	d.mu.Unlock()
	tick.Sleep(latency/2 + rand.N(latency+1))
	errno := d.admit(Sync, i, dying)
	defer d.lock()()
	if errno == 0 {
		i.sync()
	} else if errno == syscall.EIO && i.content != nil {
		i.content.failSync()
	}
	return errno
}

// refuses reports whether the disk is too full for an operation that needs room.
func (d *Disk) refuses(needsRoom bool) bool {
	if d.full && needsRoom {
		d.refused++
	}
	return d.full && needsRoom
}
