package packed

import "slices"

// maxBranches bounds what a write copies and scans at each level of the tree.
const maxBranches = 64

// node is a leaf, which has a page, or an inner node, which has branches. Only
// the root may be empty.
type node struct {
	generation uint64
	count      int // records in the subtree
	size       int // their footprints, in bytes
	page       []byte
	branches   []branch
}

// branch repeats what a descent needs to know of a child, to save visiting it.
type branch struct {
	node  *node
	count int
	first []byte // aliases the child's first record
}

func branchTo(n *node) branch {
	if n.isLeaf() {
		return branch{n, n.count, n.record(0)}
	}
	return branch{n, n.count, n.branches[0].first}
}

func (n *node) isLeaf() bool { return n.branches == nil }

func (n *node) recount() {
	n.count, n.size = 0, 0
	for _, b := range n.branches {
		n.count += b.count
		n.size += b.node.size
	}
}

// locate returns the branch that holds position i, and the position within it.
// It scans from the nearer end, so that both ends of a queue are cheap.
func (n *node) locate(i int) (b, within int) {
	if i < n.count/2 {
		for ; i >= n.branches[b].count; b++ {
			i -= n.branches[b].count
		}
		return b, i
	}
	b = len(n.branches) - 1
	start := n.count - n.branches[b].count
	for start > i {
		b--
		start -= n.branches[b].count
	}
	return b, i - start
}

func (n *node) leafAt(i int) (leaf *node, within int) {
	for !n.isLeaf() {
		var b int
		b, i = n.locate(i)
		n = n.branches[b].node
	}
	return n, i
}

// claim gives n its own page or branches, unless generation has done so before.
func (n *node) claim(generation uint64) {
	if n.generation != generation {
		n.generation = generation
		n.branches = slices.Clone(n.branches)
		n.page = clonePage(n.page)
	}
}

// writableChild returns the child at b, after copying it if a fork shares it.
func (n *node) writableChild(b int) *node {
	if shared := n.branches[b].node; shared.generation != n.generation {
		child := *shared
		child.claim(n.generation)
		n.branches[b].node = &child
	}
	return n.branches[b].node
}

// insert adds a record below n, and returns n's new right sibling if n had to
// split. A leaf may split without taking the record: the caller then tries again.
// A page that is started at either end of a full one has freshBytes, if its record is small.
func (n *node) insert(i, freshBytes int, head, tail []byte) (sibling *node, inserted bool) {
	if n.isLeaf() {
		return n.insertInLeaf(i, freshBytes, head, tail)
	}
	need := footprint(len(head) + len(tail))
	b, i := n.locate(i)
	if i == 0 && b > 0 {
		// Between two leaves either will do, and using both keeps them full.
		if left := n.branches[b-1].node; left.isLeaf() && left.hasRoom(need) {
			b, i = b-1, left.count
		}
	}
	child := n.writableChild(b)
	sibling, inserted = child.insert(i, freshBytes, head, tail)
	n.branches[b] = branchTo(child)
	if inserted {
		n.count++
		n.size += need
	}
	if sibling != nil {
		n.branches = slices.Insert(n.branches, b+1, branchTo(sibling))
	}
	if len(n.branches) <= maxBranches {
		return nil, inserted
	}
	const half = maxBranches / 2
	sibling = &node{generation: n.generation, branches: slices.Clone(n.branches[half:])}
	n.branches = slices.Delete(n.branches, half, len(n.branches))
	n.recount()
	sibling.recount()
	return sibling, inserted
}

// delete removes the records in [from, to), which are some but not all of n's.
func (n *node) delete(from, to int) {
	if n.isLeaf() {
		n.deleteInLeaf(from, to)
		return
	}
	first, i := n.locate(from)
	for b, left := first, to-from; left > 0; i = 0 {
		child := n.branches[b].node
		taken := min(left, child.count-i)
		left -= taken
		n.count -= taken
		n.size -= child.size
		if taken == child.count {
			n.branches = slices.Delete(n.branches, b, b+1)
			continue
		}
		child = n.writableChild(b)
		child.delete(i, i+taken)
		n.branches[b] = branchTo(child)
		n.size += child.size
		b++
	}
	n.mergeIfSparse(first)
	n.mergeIfSparse(first - 1)
}

// mergeIfSparse joins the children at b and b+1 if together they fill at most
// half a node, which is far enough from a split that the two cannot alternate.
func (n *node) mergeIfSparse(b int) {
	if b < 0 || b+1 >= len(n.branches) {
		return
	}
	left, right := n.branches[b].node, n.branches[b+1].node
	merged := node{generation: n.generation, count: left.count + right.count, size: left.size + right.size}
	switch {
	case left.isLeaf() && merged.size <= maxPageBytes/2:
		merged = newLeaf(n.generation, merged.size)
		merged.copyRecords(left, 0, left.count)
		merged.copyRecords(right, 0, right.count)
	case !left.isLeaf() && len(left.branches)+len(right.branches) <= maxBranches/2:
		merged.branches = slices.Concat(left.branches, right.branches)
	default:
		return
	}
	n.branches = slices.Replace(n.branches, b, b+2, branchTo(new(merged)))
}
