package format

import (
	"bytes"
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/rdb"
)

// readAhead is the size of the Reader's buffer in bytes, unless a block needs more.
// It holds several pieces of a base, so that few are parsed twice.
const readAhead = 1 << 20

// Dialect is the kind of a file, as its first bytes tell.
type Dialect uint8

// The kinds of file.
const (
	// Commands is a file of Redis's that holds only commands, or an empty file.
	Commands Dialect = iota
	// Sealed is a file of Holdfast's that holds commands.
	Sealed
	// RDB is an RDB file, whoever wrote it, perhaps with commands after it.
	RDB
)

// Sniff tells the dialect of a file.
func Sniff(file io.ReaderAt) (Dialect, error) {
	magic, _ := appendMagic(nil, "\r\n")
	start := make([]byte, len(magic)+len(wordHeader))
	if _, err := file.ReadAt(start, 0); err != nil && !errors.Is(err, io.EOF) {
		return 0, err
	}
	switch {
	case rdb.HasSignature(start):
		return RDB, nil
	// Either of its first two lines marks a file as ours, so that damage to one
	// cannot turn the checksums off.
	case bytes.HasPrefix(start, []byte(wordMagic)), start[0] != '*' && bytes.HasSuffix(start, []byte(wordHeader)):
		return Sealed, nil
	}
	return Commands, nil
}

// Reader splits a file into blocks. Until Header is called, it reads the file as
// one of Redis's.
//
// It allocates only to hold a block larger than any before, and never more than
// the file has left, whatever a length in it claims.
type Reader struct {
	file   io.ReaderAt
	size   int64
	offset int64  // of the next block
	buffer []byte // the storage of window
	window []byte // the file's bytes from offset on, as far as they have been read
	sealed bool
	header *Header  // once it has been read
	sum    checksum // of the file up to offset
	block  Block
}

// NewReader returns a Reader of the bytes of file from offset up to size.
func NewReader(file io.ReaderAt, offset, size int64) *Reader {
	return &Reader{file: file, offset: offset, size: size}
}

// Offset returns the end of the last good block.
func (r *Reader) Offset() int64 { return r.offset }

// Next returns the next block, checksum verified, which is valid until the next
// call. The error is io.EOF at the end of the file, a *Damage, or the file's own.
func (r *Reader) Next() (*Block, error) {
	if r.offset == r.size {
		return nil, io.EOF
	}
	for {
		end, p := r.block.parse(r.window, r.sealed)
		switch {
		case p.flaw != "":
			return nil, &Damage{r.offset, p.flaw}
		case p.need > r.size-r.offset && r.block.inMulti:
			return nil, &Damage{r.offset, flawTornTransaction}
		case p.need > r.size-r.offset:
			return nil, &Damage{r.offset, flawTornRecord}
		case p.need > 0:
			if err := r.extend(p.need); err != nil {
				return nil, err
			}
		default:
			return r.accept(end)
		}
	}
}

const (
	flawTornTransaction = "the file ends inside a transaction"
	flawTornRecord      = "the file ends inside a record"
)

// IsTorn reports whether all that is wrong is that the file ends too early.
func (d *Damage) IsTorn() bool { return d.Reason == flawTornTransaction || d.Reason == flawTornRecord }

// accept moves past the block just parsed, if it is sound and in its place.
func (r *Reader) accept(length int) (*Block, error) {
	sum, last := r.sum, r.offset+int64(length) == r.size
	var flaw string
	switch seal := r.block.Seal; {
	case r.sealed && !sum.verify(r.window[:length], "\r\n"):
		flaw = "the checksum does not match"
	case r.header == nil:
	case (r.header.Base == nil) != (seal == Entry):
		flaw = "a block belongs in another kind of file"
	case seal == Piece && last:
		flaw = flawNoTrailer
	case seal == End && !last:
		flaw = "the base goes on after its trailer"
	}
	if flaw != "" {
		return nil, &Damage{r.offset, flaw}
	}
	r.sum = sum
	r.advance(length)
	return &r.block, nil
}

const flawNoTrailer = "the base ends without its trailer"

func (r *Reader) advance(n int) {
	r.window = r.window[n:]
	r.offset += int64(n)
}

// extend reads on, so that the window holds at least need bytes.
func (r *Reader) extend(need int64) error {
	// Only an argument's length asks for this much at once. Look at where it says
	// the argument ends before making room for it.
	if need > int64(len(r.window))+readAhead {
		end := make([]byte, 2)
		if err := r.read(end, r.offset+need-2); err != nil {
			return err
		}
		if string(end) != "\r\n" {
			return &Damage{r.offset, flawLength}
		}
	}
	// The block is parsed afresh after each read. Doubling keeps that linear.
	return r.fill(max(need+readAhead, 2*int64(len(r.window))))
}

// fill makes the window size bytes long, or as long as the rest of the file.
func (r *Reader) fill(size int64) error {
	size = min(size, r.size-r.offset)
	if size > int64(len(r.buffer)) {
		r.buffer = make([]byte, min(size+readAhead/4, r.size-r.offset))
	}
	kept := copy(r.buffer, r.window)
	r.window = r.buffer[:kept]
	if err := r.read(r.buffer[kept:size], r.offset+int64(kept)); err != nil {
		return err
	}
	r.window = r.buffer[:size]
	return nil
}

func (r *Reader) read(p []byte, offset int64) error {
	n, err := r.file.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF // the file has shrunk, which must not pass for its end
	}
	return err
}
