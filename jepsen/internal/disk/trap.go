package disk

import (
	"regexp"
	"slices"
	"syscall"
	"time"
)

// hungPoll is how often a hung operation looks whether its caller is dying.
const hungPoll = 10 * time.Millisecond

// Ops is a set of kinds of operation.
type Ops uint8

// The operations that a trap can catch.
const (
	Write Ops = 1 << iota
	Sync      // of a file or of a directory
)

func (o Ops) String() string { return [...]string{"nothing", "writes", "syncs", "writes and syncs"}[o] }

// Trap describes operations that hang until it is lifted, or fail. A nemesis can also
// wait for the first, and so strike while a node stands at that very step.
type Trap struct {
	Ops Ops
	// Files is a regular expression for the name of the file or directory. Empty matches all.
	Files string
	// Skip is how many of those operations pass first.
	Skip int
	// Fail gives EIO instead of hanging.
	Fail bool
}

// SetTrap is a Trap in force.
type SetTrap struct {
	Trap
	disk           *Disk
	files          *regexp.Regexp
	caught         string
	sprung, lifted chan struct{}
}

// Set puts a trap in force.
func (d *Disk) Set(trap Trap) *SetTrap {
	t := &SetTrap{Trap: trap, disk: d, files: regexp.MustCompile(trap.Files), sprung: make(chan struct{}), lifted: make(chan struct{})}
	defer d.lock()()
	d.traps = append(d.traps, t)
	return t
}

// Sprung is closed when the trap first catches an operation.
func (t *SetTrap) Sprung() <-chan struct{} { return t.sprung }

// Caught returns the name of the file of that operation, or "" if there was none yet.
func (t *SetTrap) Caught() string {
	defer t.disk.lock()()
	return t.caught
}

// Lift ends the trap, if it is still in force, and lets what it holds go on.
func (t *SetTrap) Lift() {
	defer t.disk.lock()()
	if at := slices.Index(t.disk.traps, t); at >= 0 {
		t.disk.traps = slices.Delete(t.disk.traps, at, at+1)
		close(t.lifted)
	}
}

func (d *Disk) liftTraps() {
	defer d.lock()()
	for _, t := range d.traps {
		close(t.lifted)
	}
	d.traps = nil
}

// admit holds an operation for as long as a trap does, and returns its error.
func (d *Disk) admit(op Ops, i *inode, dying func() bool) syscall.Errno {
	for t := d.catch(op, i); t != nil; t = d.catch(op, i) {
		if t.Fail {
			return syscall.EIO
		}
		select {
		case <-t.lifted:
		case <-time.After(hungPoll):
			if dying() {
				return syscall.EINTR
			}
		}
	}
	return 0
}

func (d *Disk) catch(op Ops, i *inode) *SetTrap {
	defer d.lock()()
	for _, t := range d.traps {
		if t.Ops&op == 0 || !t.files.MatchString(i.name) {
			continue
		}
		if t.Skip--; t.Skip >= 0 {
			continue
		}
		if t.caught == "" {
			t.caught = i.name
			close(t.sprung)
		}
		return t
	}
	return nil
}
