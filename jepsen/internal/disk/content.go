package disk

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
)

// In bytes. The cache writes back whole pages, and the platter takes only a sector atomically.
const pageSize, sectorSize = 4096, 512

// content is a file's bytes, as the page cache and as the platter hold them.
type content struct {
	size  int64
	pages map[int64][]byte // a missing page is zeros

	syncedSize int64
	// syncedPages holds the durable version of each page that has changed since.
	syncedPages map[int64][]byte
	// dropped marks those of them that a failed sync gave up on. As in Linux, they stay
	// readable, and no later sync writes them unless they change again.
	dropped map[int64]bool
}

func newContent() *content {
	return &content{pages: map[int64][]byte{}, syncedPages: map[int64][]byte{}, dropped: map[int64]bool{}}
}

// clone shares only the synced pages, which never change in place.
func (c *content) clone() *content {
	twin := &content{c.size, maps.Clone(c.pages), c.syncedSize, maps.Clone(c.syncedPages), maps.Clone(c.dropped)}
	for number := range c.syncedPages {
		if page := c.pages[number]; page != nil {
			twin.pages[number] = bytes.Clone(page)
		}
	}
	return twin
}

func (c *content) read(dst []byte, offset int64) []byte {
	dst = dst[:max(0, min(int64(len(dst)), c.size-offset))]
	clear(dst)
	for done := 0; done < len(dst); {
		number, within := (offset+int64(done))/pageSize, int((offset+int64(done))%pageSize)
		if page := c.pages[number]; page != nil {
			copy(dst[done:], page[within:])
		}
		done += pageSize - within
	}
	return dst
}

func (c *content) write(data []byte, offset int64) {
	c.size = max(c.size, offset+int64(len(data)))
	for len(data) > 0 {
		number, within := offset/pageSize, offset%pageSize
		piece := data[:min(int64(len(data)), pageSize-within)]
		if c.pages[number] != nil || bytes.Count(piece, []byte{0}) < len(piece) {
			copy(c.dirty(number)[within:], piece)
		}
		data, offset = data[len(piece):], offset+int64(len(piece))
	}
}

// dirty returns a page to write to, having put its durable version aside.
func (c *content) dirty(number int64) []byte {
	delete(c.dropped, number)
	if _, saved := c.syncedPages[number]; !saved || c.pages[number] == nil {
		page := make([]byte, pageSize)
		copy(page, c.pages[number])
		if !saved {
			c.syncedPages[number] = c.pages[number]
		}
		c.pages[number] = page
	}
	return c.pages[number]
}

func (c *content) truncate(size int64) {
	if size < c.size {
		for number := range c.pages {
			if kept := size - number*pageSize; kept <= 0 {
				c.dirty(number)
				delete(c.pages, number)
			} else if kept < pageSize {
				clear(c.dirty(number)[kept:])
			}
		}
	}
	c.size = size
}

func (c *content) sync() {
	c.syncedSize = c.size
	maps.DeleteFunc(c.syncedPages, func(number int64, _ []byte) bool { return !c.dropped[number] })
}

func (c *content) failSync() {
	for number := range c.syncedPages {
		c.dropped[number] = true
	}
}

// afterPowerLoss returns what the platter holds, and how many changed pages it
// lacks. With torn, the size and each page, or some sectors of it, may have been written back.
func (c *content) afterPowerLoss(torn *rand.Rand) (left *content, lost int) {
	lucky := func() bool { return torn != nil && torn.IntN(2) == 0 }
	left = newContent()
	maps.Copy(left.pages, c.pages)
	for _, number := range slices.Sorted(maps.Keys(c.syncedPages)) {
		page := c.syncedPages[number]
		if !c.dropped[number] && lucky() {
			if lucky() {
				continue
			}
			page = tear(page, c.pages[number], lucky)
		}
		lost++
		if left.pages[number] = page; page == nil {
			delete(left.pages, number)
		}
	}
	size := c.syncedSize
	if lucky() {
		size = c.size
	}
	left.size = max(c.size, c.syncedSize)
	left.truncate(size)
	left.sync()
	return left, lost
}

// tear returns a page that has some sectors of each version.
func tear(before, after []byte, written func() bool) []byte {
	page := make([]byte, pageSize)
	for at := 0; at < pageSize; at += sectorSize {
		source := before
		if written() {
			source = after
		}
		if source != nil {
			copy(page[at:at+sectorSize], source[at:])
		}
	}
	return page
}
