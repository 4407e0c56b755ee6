package replication

const (
	// blockBytes is the unit in which a backlog takes and frees memory.
	blockBytes = 16 << 10
	// maxSpares is enough blocks for the effects of a large entry: 1 MiB.
	maxSpares = 64
)

// A backlog is the latest bytes of the stream: those after offset start, up to end.
type backlog struct {
	start, end int64
	// blocks are full but for the last. The first skipped bytes come before start.
	blocks  [][]byte
	skipped int64
	// spares holds dropped blocks, so that a full backlog makes no garbage.
	spares [][]byte
}

func (b *backlog) len() int64 { return b.end - b.start }

// restart forgets everything, and goes on from an offset.
func (b *backlog) restart(offset int64) { *b = backlog{start: offset, end: offset} }

// add appends data, and keeps only the last limit bytes.
func (b *backlog) add(data []byte, limit int64) {
	if excess := int64(len(data)) - limit; excess > 0 {
		b.restart(b.end + excess)
		data = data[excess:]
	}
	b.end += int64(len(data))
	for len(data) > 0 {
		if len(b.blocks) == 0 || len(b.blocks[len(b.blocks)-1]) == blockBytes {
			b.blocks = append(b.blocks, b.newBlock())
		}
		last := &b.blocks[len(b.blocks)-1]
		n := min(len(data), blockBytes-len(*last))
		*last, data = append(*last, data[:n]...), data[n:]
	}
	b.trim(limit)
}

func (b *backlog) newBlock() (block []byte) {
	last := len(b.spares) - 1
	if last < 0 {
		return make([]byte, 0, blockBytes)
	}
	block, b.spares[last], b.spares = b.spares[last], nil, b.spares[:last]
	return block
}

// trim keeps only the last limit bytes.
func (b *backlog) trim(limit int64) {
	excess := max(b.len()-limit, 0)
	b.start += excess
	for b.skipped += excess; b.skipped >= blockBytes; b.skipped -= blockBytes {
		if len(b.spares) < maxSpares {
			b.spares = append(b.spares, b.blocks[0][:0])
		}
		b.blocks[0], b.blocks = nil, b.blocks[1:]
	}
}

// reaches reports whether the backlog has all that follows an offset.
func (b *backlog) reaches(offset int64) bool { return b.start <= offset && offset <= b.end }

// replay yields, in pieces, what follows an offset that the backlog reaches.
func (b *backlog) replay(offset int64, yield func([]byte)) {
	at := b.skipped + offset - b.start
	from := at % blockBytes
	for _, block := range b.blocks[at/blockBytes:] {
		yield(block[from:])
		from = 0
	}
}
