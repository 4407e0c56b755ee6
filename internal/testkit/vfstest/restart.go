package vfstest

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
)

// sectorSize is the unit, in bytes, that a disk writes whole or not at all.
const sectorSize = 512

// Loss says what becomes of unsynced changes in a crash.
type Loss struct {
	kind lossKind
	seed uint64
}

type lossKind int

const (
	loseNothing lossKind = iota
	loseAll
	loseSome
)

// Kill is the death of the process alone: the kernel keeps every change. What was
// unsynced is still unsynced afterwards.
func Kill() Loss { return Loss{kind: loseNothing} }

// PowerLoss drops every unsynced change.
func PowerLoss() Loss { return Loss{kind: loseAll} }

// TornPowerLoss keeps a random part of the unsynced changes: any of the changes to
// names, and any of the written sectors, with zeros where a file grew without them.
func TornPowerLoss(seed uint64) Loss { return Loss{loseSome, seed} }

// Losses returns one Loss of each kind.
func Losses(seed uint64) []Loss { return []Loss{Kill(), PowerLoss(), TornPowerLoss(seed)} }

func (l Loss) String() string {
	return [...]string{"kill", "power loss", fmt.Sprint("torn power loss ", l.seed)}[l.kind]
}

// Restart returns the disk as it would be found after a crash now, with no fault
// armed and no lock held. The receiver is left as it is, and shares nothing with
// the result.
func (f *FS) Restart(loss Loss) *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := New()
	next.dirs, next.capacity = maps.Clone(f.dirs), f.capacity
	if loss.kind == loseNothing {
		f.copyInto(next)
		return next
	}

	random := rand.New(rand.NewPCG(loss.seed, 0))
	survives := func() bool { return loss.kind == loseSome && random.IntN(3) > 0 }
	names := maps.Clone(f.durable)
	for _, r := range f.relinks {
		if survives() {
			r.applyTo(names)
		}
	}
	for _, path := range slices.Sorted(maps.Keys(names)) {
		contents := names[path].remains(survives)
		next.files[path] = &inode{data: contents, durable: bytes.Clone(contents)}
	}
	next.durable = maps.Clone(next.files)
	return next
}

func (f *FS) copyInto(next *FS) {
	copies := map[*inode]*inode{}
	copyOf := func(n *inode) *inode {
		if copies[n] == nil {
			copies[n] = &inode{bytes.Clone(n.data), bytes.Clone(n.durable), slices.Clone(n.edits)}
		}
		return copies[n]
	}
	for path, n := range f.files {
		next.files[path] = copyOf(n)
	}
	for path, n := range f.durable {
		next.durable[path] = copyOf(n)
	}
	for _, r := range f.relinks {
		next.relinks = append(next.relinks, relink{r.from, r.to, copyOf(r.file)})
	}
}

// remains returns the durable contents plus the unsynced pieces that survive.
func (n *inode) remains(survives func() bool) []byte {
	contents := bytes.Clone(n.durable)
	for _, e := range n.edits {
		if e.resize && survives() {
			contents = e.applyTo(contents)
		}
		for offset, rest := e.offset, e.data; len(rest) > 0; {
			size := min(int64(len(rest)), sectorSize-offset%sectorSize)
			if survives() {
				contents = edit{offset: offset, data: rest[:size]}.applyTo(contents)
			}
			offset, rest = offset+size, rest[size:]
		}
		if survives() { // the size reached the disk, with or without the data
			contents = edit{offset: e.end()}.applyTo(contents)
		}
	}
	return contents
}
