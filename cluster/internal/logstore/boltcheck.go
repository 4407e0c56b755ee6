package logstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io/fs"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// bbolt trusts its pages. Given a damaged one it panics on a goroutine of its own,
// hides entries, or silently goes back a transaction, which could undo a vote. So
// the tree is checked before bbolt sees it. Its layout, in the machine's byte order:
//
//	page            number:8 type:2 count:2 overflow:4, count elements, their keys and values
//	branch element  position:4 keySize:4 page:8
//	leaf element    flags:4 position:4 keySize:4 valueSize:4
//	bucket value    root:8 sequence:8, then a leaf page if root is 0
//	pages 0 and 1   a page header, then boltMeta
const (
	boltHeaderBytes  = 16 // of a page, and of a bucket
	boltElementBytes = 16
	boltMetaBytes    = 64
	boltBranchPage   = 1
	boltLeafPage     = 2
	boltBucketFlag   = 1
)

type boltMeta struct {
	Magic, Version, PageSize, Flags               uint32
	Root, Sequence, Freelist, Pages, Tx, Checksum uint64
}

type boltElement struct {
	key, value []byte
	flags      uint32
	child      uint64 // 0 in a leaf
}

type boltChecker struct {
	path string
	file vfs.File
	meta boltMeta
	seen map[uint64]bool
}

func checkBoltFile(path string) error {
	file, err := vfs.OS{}.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return missing(path)
	} else if err != nil {
		return err
	}
	defer file.Close()
	c := boltChecker{path: path, file: file, seen: map[uint64]bool{}}
	if err := c.readMetas(); err != nil {
		return err
	}
	return c.checkBuckets()
}

func (c *boltChecker) damage(page uint64, reason string) error {
	return &DamageError{File: c.path, Offset: int64(page) * int64(c.meta.PageSize), Reason: reason}
}

// readMetas requires both copies to be intact. Each lies within one sector, so a
// crash cannot tear it.
func (c *boltChecker) readMetas() error {
	size, err := c.file.Size()
	if err != nil {
		return err
	}
	for page := range uint64(2) {
		offset := int64(page)*int64(c.meta.PageSize) + boltHeaderBytes
		if size < offset+boltMetaBytes {
			return c.damage(page, "the file is cut short")
		}
		raw := make([]byte, boltMetaBytes)
		if _, err := c.file.ReadAt(raw, offset); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(raw[:boltMetaBytes-sum.Size()])
		var meta boltMeta
		if _, err := binary.Decode(raw, binary.NativeEndian, &meta); err != nil || meta.Checksum != sum.Sum64() {
			return c.damage(page, "checksum mismatch in a meta page")
		}
		if meta.Tx >= c.meta.Tx {
			c.meta = meta
		}
	}
	if uint64(size) < c.meta.Pages*uint64(c.meta.PageSize) {
		return c.damage(0, "the file is cut short")
	}
	return nil
}

// checkBuckets requires raft-boltdb's two buckets, which it would recreate empty.
func (c *boltChecker) checkBuckets() error {
	root := c.meta.Root
	buckets, err := c.readPage(root)
	if err != nil {
		return err
	}
	if !slices.EqualFunc(buckets, []string{"conf", "logs"}, func(e boltElement, name string) bool {
		return string(e.key) == name && e.flags == boltBucketFlag && len(e.value) >= boltHeaderBytes
	}) {
		return c.damage(root, "a bucket is missing")
	}
	for _, bucket := range buckets {
		page, inline := binary.NativeEndian.Uint64(bucket.value), bucket.value[boltHeaderBytes:]
		elements, ok := []boltElement{{child: page}}, page != 0 && len(inline) == 0
		if page == 0 {
			elements, ok = parseBoltPage(inline)
		}
		if !ok {
			return c.damage(root, "malformed bucket")
		}
		if _, err := c.checkTree(root, elements, nil, nil); err != nil {
			return err
		}
	}
	return nil
}

// checkTree checks a page's elements and all below them. Their keys must be at
// least floor, and above previous. It returns the greatest.
func (c *boltChecker) checkTree(page uint64, elements []boltElement, floor, previous []byte) ([]byte, error) {
	for _, e := range elements {
		if e.flags != 0 || bytes.Compare(e.key, floor) < 0 || previous != nil && bytes.Compare(e.key, previous) <= 0 {
			return nil, c.damage(page, "a key is out of place")
		}
		if e.child == 0 {
			previous = e.key
			continue
		}
		children, err := c.readPage(e.child)
		if err != nil {
			return nil, err
		}
		if previous, err = c.checkTree(e.child, children, e.key, previous); err != nil {
			return nil, err
		}
	}
	return previous, nil
}

func (c *boltChecker) readPage(page uint64) ([]boltElement, error) {
	if page >= c.meta.Pages {
		return nil, c.damage(0, "a page number is out of range")
	}
	pageSize := uint64(c.meta.PageSize)
	data := make([]byte, boltHeaderBytes)
	if _, err := c.file.ReadAt(data, int64(page*pageSize)); err != nil {
		return nil, err
	}
	span := 1 + uint64(binary.NativeEndian.Uint32(data[12:]))
	if binary.NativeEndian.Uint64(data) != page || page+span > c.meta.Pages {
		return nil, c.damage(page, "malformed page header")
	}
	for p := page; p < page+span; p++ {
		if c.seen[p] {
			return nil, c.damage(p, "a page is in use twice")
		}
		c.seen[p] = true
	}
	data = make([]byte, span*pageSize)
	if _, err := c.file.ReadAt(data, int64(page*pageSize)); err != nil {
		return nil, err
	}
	elements, ok := parseBoltPage(data)
	if !ok {
		return nil, c.damage(page, "malformed page")
	}
	return elements, nil
}

// parseBoltPage requires the contents to be packed as bbolt packs them, with zeros
// after, so that a changed count or size cannot hide an entry.
func parseBoltPage(data []byte) (elements []boltElement, ok bool) {
	if len(data) < boltHeaderBytes {
		return nil, false
	}
	order := binary.NativeEndian
	kind, count := order.Uint16(data[8:]), int(order.Uint16(data[10:]))
	next := boltHeaderBytes + count*boltElementBytes
	if next > len(data) || kind != boltLeafPage && kind != boltBranchPage {
		return nil, false
	}
	for i := range count {
		at := boltHeaderBytes + i*boltElementBytes
		field := func(n int) int { return int(order.Uint32(data[at+4*n:])) }
		e := boltElement{flags: uint32(field(0))}
		position, keySize, valueSize := field(1), field(2), field(3)
		if kind == boltBranchPage {
			e = boltElement{child: order.Uint64(data[at+8:])}
			position, keySize, valueSize = field(0), field(1), 0
		}
		end := next + keySize + valueSize
		if at+position != next || end > len(data) || kind == boltBranchPage && e.child == 0 {
			return nil, false
		}
		e.key, e.value = data[next:next+keySize], data[next+keySize:end]
		elements, next = append(elements, e), end
	}
	return elements, len(bytes.TrimRight(data[next:], "\x00")) == 0
}
