package engine

import (
	"iter"

	"github.com/tidwall/btree"
)

// audiences says which clients watch, or subscribe to, each name. It is copy-on-write.
type audiences struct {
	sizes   *btree.Map[string, int]
	members *btree.BTreeG[listener]
}

type listener struct {
	name   string
	client clientKey
}

func newAudiences() audiences {
	less := func(a, b listener) bool { return a.name < b.name || a.name == b.name && a.client < b.client }
	return audiences{new(btree.Map[string, int]), btree.NewBTreeGOptions(less, btree.Options{NoLocks: true})}
}

func (a audiences) fork() audiences { return audiences{a.sizes.Copy(), a.members.Copy()} }

// len returns the number of names that have an audience.
func (a audiences) len() int { return a.sizes.Len() }

// from yields those names in order, starting at first.
func (a audiences) from(first string) iter.Seq[string] {
	return func(yield func(string) bool) {
		a.sizes.Ascend(first, func(name string, _ int) bool { return yield(name) })
	}
}

func (a audiences) size(name string) int {
	size, _ := a.sizes.Get(name)
	return size
}

// of yields a name's audience in order.
func (a audiences) of(name string) iter.Seq[clientKey] {
	return func(yield func(clientKey) bool) {
		a.members.Ascend(listener{name: name}, func(l listener) bool { return l.name == name && yield(l.client) })
	}
}

// add takes a client that is not in the name's audience, and remove one that is.
func (a audiences) add(name string, client clientKey) {
	a.members.Set(listener{name, client})
	a.sizes.Set(name, a.size(name)+1)
}

func (a audiences) remove(name string, client clientKey) {
	a.members.Delete(listener{name, client})
	if size, _ := a.sizes.Delete(name); size > 1 {
		a.sizes.Set(name, size-1)
	}
}
