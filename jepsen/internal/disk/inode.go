package disk

import (
	"maps"
	"syscall"
)

// inode is a file, or a directory if content is nil. The disk's lock guards it.
type inode struct {
	number          uint64
	name            string // the latest
	content         *content
	entries, synced map[string]*inode
}

func (i *inode) sync() {
	if i.content != nil {
		i.content.sync()
	} else {
		i.synced = maps.Clone(i.entries)
	}
}

func (i *inode) syncTree() {
	i.sync()
	for _, child := range i.entries {
		child.syncTree()
	}
}

func (i *inode) unlink(name string) syscall.Errno {
	switch child := i.entries[name]; {
	case child == nil:
		return syscall.ENOENT
	case len(child.entries) > 0:
		return syscall.ENOTEMPTY
	}
	delete(i.entries, name)
	return 0
}

func (i *inode) move(name string, target *inode, newName string) syscall.Errno {
	moved := i.entries[name]
	if moved == nil {
		return syscall.ENOENT
	}
	if replaced := target.entries[newName]; replaced != nil && len(replaced.entries) > 0 {
		return syscall.ENOTEMPTY
	}
	delete(i.entries, name)
	target.entries[newName], moved.name = moved, newName
	return 0
}

// clone copies a tree, with what is synced and what is not. clones holds the copies so far.
func (i *inode) clone(clones map[*inode]*inode) *inode {
	if twin := clones[i]; twin != nil {
		return twin
	}
	twin := &inode{number: i.number, name: i.name, entries: map[string]*inode{}, synced: map[string]*inode{}}
	clones[i] = twin
	if i.content != nil {
		twin.content = i.content.clone()
	}
	for name, child := range i.entries {
		twin.entries[name] = child.clone(clones)
	}
	for name, child := range i.synced {
		twin.synced[name] = child.clone(clones)
	}
	return twin
}
