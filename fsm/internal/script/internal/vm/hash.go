package vm

import (
	"math/bits"

	"github.com/zeebo/xxh3"
)

// The hash part of a table is a power of two of nodes. A key lives at its home, or in a
// node that is chained from there. A key whose value is nil stays until its node is
// needed, and the table is resized only when a new key finds no node.

// node holds a key, unless it is unused.
type node struct {
	key, value Value
	hash       uint32
	// chain is the next node with the same home, plus 1. It is 0 for none.
	chain int32
	// before and after link the ring of keys, which is in the order of traversal. Unless it is
	// a number, a key joins the ring with its first value. Until then before is none.
	before, after int32
}

// none is no node.
const none = -1

// powerOfTwo rounds a size up to one, but leaves 0.
func powerOfTwo(n int) int { return 1 << bits.Len(uint(n-1)) }

// hash is Lua's for numbers, booleans and short strings.
func (m *Machine) hash(key Value) uint32 {
	switch {
	case key.isString():
		m.Scan(len(key.text()))
		return hashText(key.text())
	case key.isNumber():
		if key.float() == 0 { // of either sign
			return 0
		}
		return uint32(key.bits) + uint32(key.bits>>32)
	case key.object() != nil:
		return key.object().id
	}
	return uint32(key.bits)
}

func hashText(text string) uint32 {
	const shortBytes = 32
	if len(text) > shortBytes {
		return uint32(xxh3.HashString(text))
	}
	h := uint32(len(text))
	for i := len(text) - 1; i >= 0; i-- {
		h ^= h<<5 + h>>2 + uint32(text[i])
	}
	return h
}

func (t *Table) home(key Value, hash uint32) int32 {
	mask := uint32(len(t.nodes) - 1)
	if key.isNumber() { // whose low bits are mostly zeros
		return int32(hash % (mask | 1))
	}
	return int32(hash & mask)
}

// find returns the node of a key, or none. A script can make keys collide, so it pays for each.
func (m *Machine) find(t *Table, key Value, hash uint32) int32 {
	if len(t.nodes) == 0 {
		return none
	}
	at, steps := t.home(key, hash), 0
	for ; at != none; at = t.nodes[at].chain - 1 {
		if n := &t.nodes[at]; n.hash == hash && same(n.key, key) {
			break
		}
		steps++
	}
	m.Step(steps)
	return at
}

// storeHashed is store for a valid key that is not in the array.
func (m *Machine) storeHashed(t *Table, key Value, hash uint32, value Value) {
	at := m.find(t, key, hash)
	if at == none {
		var ok bool
		if at, ok = m.vacate(t, key, hash, true); !ok {
			m.rehash(t, key)
			m.store(t, key, value)
			return
		}
		t.nodes[at].key, t.nodes[at].hash, t.nodes[at].before = key, hash, none
	}
	if n := &t.nodes[at]; n.before == none && (!value.IsNil() || key.isNumber()) {
		t.linkLast(at)
		if key.isNumber() && key.float() == float64(len(t.array)+int(t.sequel)+1) {
			m.extendSequel(t)
		}
	}
	t.nodes[at].value = value
}

// vacate returns a node for a new key, which is in the key's chain and not in the ring.
// linked says that the other nodes are in the ring.
func (m *Machine) vacate(t *Table, key Value, hash uint32, linked bool) (at int32, ok bool) {
	if len(t.nodes) == 0 {
		return none, false
	}
	nodes, home := t.nodes, t.home(key, hash)
	tenant := &nodes[home]
	if tenant.value.IsNil() {
		if !tenant.key.IsNil() && tenant.before != none {
			t.evict(home)
		}
		return home, true
	}
	for t.unused > 0 && !nodes[t.unused-1].key.IsNil() {
		t.unused--
	}
	if t.unused == 0 {
		return none, false
	}
	t.unused--
	spare, previous := t.unused, t.home(tenant.key, tenant.hash)
	if previous == home {
		nodes[spare].chain, tenant.chain = tenant.chain, spare+1
		return spare, true
	}
	// The tenant is away from its own home, so it is the one that moves.
	for ; nodes[previous].chain != home+1; previous = nodes[previous].chain - 1 {
		m.fuel--
	}
	nodes[previous].chain, nodes[spare], *tenant = spare+1, *tenant, node{}
	if linked {
		t.relink(home, spare)
	}
	return home, true
}

// evict takes a key whose value is nil out of the ring.
func (t *Table) evict(at int32) {
	if key, ok := arrayKey(t.nodes[at].key); ok && key > len(t.array) {
		t.sequel = min(t.sequel, int32(key-len(t.array)-1))
	}
	t.unlink(at)
}

// following returns the next node of a traversal, or none.
func (t *Table) following(at int32) int32 {
	if after := t.nodes[at].after; after != t.first-1 {
		return after
	}
	return none
}

func (t *Table) linkLast(at int32) {
	if t.first == 0 {
		t.first, t.nodes[at].before, t.nodes[at].after = at+1, at, at
		return
	}
	t.linkAfter(t.nodes[t.first-1].before, at)
}

func (t *Table) linkAfter(before, at int32) {
	after := t.nodes[before].after
	t.nodes[at].before, t.nodes[at].after = before, after
	t.nodes[before].after, t.nodes[after].before = at, at
}

func (t *Table) unlink(at int32) {
	if t.first == at+1 {
		t.first = t.following(at) + 1
	}
	n := &t.nodes[at]
	t.nodes[n.before].after, t.nodes[n.after].before = n.after, n.before
}

// relink mends the ring after a node has moved.
func (t *Table) relink(from, to int32) {
	if t.first == from+1 {
		t.first = to + 1
	}
	if n := &t.nodes[to]; n.after == from {
		n.before, n.after = to, to
	} else {
		t.nodes[n.before].after, t.nodes[n.after].before = to, to
	}
}

// extendSequel moves the keys that count on from the array's last to the start of the ring.
func (m *Machine) extendSequel(t *Table) {
	nodeOf := func(offset int32) int32 {
		key := Int(len(t.array) + int(offset))
		return m.find(t, key, m.hash(key))
	}
	for at := nodeOf(t.sequel + 1); at != none; at = nodeOf(t.sequel + 1) {
		m.fuel--
		if t.unlink(at); t.sequel > 0 {
			t.linkAfter(nodeOf(t.sequel), at)
		} else {
			t.linkLast(at)
			t.first = at + 1
		}
		t.sequel++
	}
}

// maxArrayBits limits the array to the size that it can have in Lua.
const maxArrayBits = 26

// arrayKey returns a key as an integer, if an array could hold it.
func arrayKey(key Value) (int, bool) {
	if f, ok := key.Number(); ok && f >= 1 && f <= 1<<maxArrayBits {
		return int(f), float64(int(f)) == f
	}
	return 0, false
}

// rehash makes room for a new key. The array becomes the largest power of two that
// would be more than half full.
func (m *Machine) rehash(t *Table, newKey Value) {
	// byBits[b] counts the keys above 2^(b-1), up to 2^b.
	var byBits [maxArrayBits + 1]int32
	total, integers := 0, 0
	count := func(key Value) {
		if i, ok := arrayKey(key); ok {
			byBits[bits.Len(uint(i-1))]++
			integers++
		}
		total++
	}
	for b, from := 0, 0; from < len(t.array); b, from = b+1, 1<<b {
		full := 0
		for _, value := range t.array[from:min(1<<b, len(t.array))] {
			if !value.IsNil() {
				full++
			}
		}
		byBits[b], total, integers = int32(full), total+full, integers+full
	}
	for i := range t.nodes {
		if !t.nodes[i].value.IsNil() {
			count(t.nodes[i].key)
		}
	}
	count(newKey)

	size, inArray := 0, 0
	for b, upTo := 0, 0; b <= maxArrayBits && integers > 1<<b/2; b++ {
		if upTo += int(byBits[b]); byBits[b] > 0 && upTo > 1<<b/2 {
			size, inArray = 1<<b, upTo
		}
	}
	m.Step(len(t.array) / 4)
	m.resize(t, size, total-inArray)
}

// resize gives a table an array of a size, and room for a number of other keys.
func (m *Machine) resize(t *Table, size, keys int) {
	keys = powerOfTwo(keys)
	// The run must not stop with the table in pieces, so all is paid for first.
	m.Step(2 * len(t.nodes))
	m.Allocate(valueBytes*max(0, size-len(t.array)) + nodeBytes*keys)
	old := *t
	t.resizeArray(size)
	if keys == 0 && len(old.nodes) == 0 {
		return
	}
	t.nodes, t.unused, t.first, t.sequel = make([]node, keys), int32(keys), 0, 0

	// Keys go in in Lua's order, which decides their nodes. Until the ring is made, a
	// node's before says where its key was: in which old node, or beyond those, in the array.
	former := make([]int32, 0, 32)
	former = append(former, make([]int32, len(old.nodes)+max(0, len(old.array)-size))...)
	add := func(key, value Value, hash uint32, was int) {
		at, _ := m.vacate(t, key, hash, false)
		n := &t.nodes[at]
		n.key, n.value, n.hash, n.before = key, value, hash, int32(was)
	}
	for i := size; i < len(old.array); i++ {
		if value := old.array[i]; !value.IsNil() {
			add(Int(i+1), value, m.hash(Int(i+1)), len(old.nodes)+i-size)
		}
	}
	for i := len(old.nodes) - 1; i >= 0; i-- {
		switch n := &old.nodes[i]; {
		case n.value.IsNil():
		case n.key.isNumber() && t.element(n.key.float()) != nil:
			*t.element(n.key.float()) = n.value
		default:
			add(n.key, n.value, n.hash, i)
		}
	}
	for i := range t.nodes {
		if n := &t.nodes[i]; !n.key.IsNil() {
			former[n.before] = int32(i + 1)
		}
	}
	for _, at := range former[len(old.nodes):] {
		if at > 0 {
			t.linkLast(at - 1)
		}
	}
	for was := old.first - 1; was != none; was = old.following(was) {
		if at := former[was]; at > 0 {
			t.linkLast(at - 1)
		}
	}
	m.extendSequel(t)
}

func (t *Table) resizeArray(size int) {
	const leastRoom = 4 // spares a short list two of its copies
	switch {
	case size == 0:
		t.array = nil
	case size >= len(t.array) && size <= cap(t.array):
		t.array = t.array[:size]
	default:
		array := make([]Value, size, max(size, leastRoom))
		copy(array, t.array)
		t.array = array
	}
}
