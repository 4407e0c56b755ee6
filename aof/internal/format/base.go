package format

import (
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/resp"
)

// pieceSize is the bytes of a base that one checksum covers, give or take a
// command. A piece stays in the processor's cache from being verified to being applied.
const pieceSize = 64 << 10

// WriteBase writes a base that holds commands.
func WriteBase(w io.Writer, header Header, walk dataset.Walk) error {
	base := &baseWriter{w: w}
	base.CommandEncoder = dataset.Commands(base.command)
	base.piece, base.sum = header.appendTo(nil)
	base.summed = len(base.piece)
	if err := walk(base); err != nil {
		return err
	}
	return base.flush(wordEnd)
}

// baseWriter is the dataset.Visitor that writes a base.
type baseWriter struct {
	*dataset.CommandEncoder
	w      io.Writer
	piece  []byte
	sum    checksum
	summed int // the bytes of piece that are in sum
}

func (b *baseWriter) Note(note []byte) error {
	b.piece = appendNote(b.piece, note)
	return b.flushIfFull()
}

func (b *baseWriter) command(args [][]byte) error {
	b.piece = resp.AppendCommand(b.piece, args...)
	return b.flushIfFull()
}

func (b *baseWriter) flushIfFull() error {
	if len(b.piece) < pieceSize {
		return nil
	}
	return b.flush(wordSum)
}

func (b *baseWriter) flush(word string) error {
	b.piece = b.sum.seal(append(b.piece, word...), b.summed, "\r\n")
	_, err := b.w.Write(b.piece)
	b.piece, b.summed = b.piece[:0], 0
	return err
}
