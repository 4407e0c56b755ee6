package format

import (
	"bytes"
	"encoding/base64"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// Seal is how a block ends.
type Seal uint8

// The ways that a block can end.
const (
	// Unsealed is a block of a file of Redis's: one command, one transaction or
	// one annotation.
	Unsealed Seal = iota
	// Piece is a part of a base.
	Piece
	// End is the last part of a base.
	End
	// Entry is the record of one Raft entry.
	Entry
)

// Block is the least that can be applied from a file: it counts whole or not at all.
type Block struct {
	Seal Seal
	// Position is set for an Entry.
	Position effect.Position

	args      [][]byte // of all the commands, end to end
	argCounts []int    // of each command
	notes     [][]byte
	noteBytes []byte // the storage of notes
	openNote  int    // where in noteBytes the note being decoded starts
	header    []byte
	inMulti   bool
}

// Apply feeds the block to a loader: its notes first, as effect.Loader asks, and
// then its commands.
func (b *Block) Apply(into effect.Loader) error {
	for _, note := range b.notes {
		if err := into.Note(note); err != nil {
			return err
		}
	}
	args := b.args
	for _, count := range b.argCounts {
		if err := into.Command(args[:count:count]); err != nil {
			return err
		}
		args = args[count:]
	}
	return nil
}

// parsed is the outcome of parsing from the start of some bytes. With neither
// field set, the whole thing was there.
type parsed struct {
	// need is the least length that the bytes must have to go further.
	need int64
	// flaw says why the bytes are not valid, whatever follows them.
	flaw string
}

// parse reads the first block of data, and returns its length. Checksums are
// left to the caller. The block aliases data.
func (b *Block) parse(data []byte, sealed bool) (end int, p parsed) {
	*b = Block{args: b.args[:0], argCounts: b.argCounts[:0], notes: b.notes[:0], noteBytes: b.noteBytes[:0]}
	for p == (parsed{}) {
		switch {
		case end == len(data):
			p.need = int64(end) + 1
		case data[end] == '*':
			end, p = b.parseCommand(data, end, sealed)
		case data[end] == '#':
			end, p = b.parseAnnotation(data, end, sealed)
		case data[end] == 0:
			p.flaw = "zeros where a command should start"
		default:
			p.flaw = "neither a command nor an annotation starts here"
		}
		if b.Seal != Unsealed || !sealed && !b.inMulti {
			break
		}
	}
	return end, p
}

func (b *Block) parseCommand(data []byte, at int, sealed bool) (end int, p parsed) {
	count, at, p := parseLength(data, at, '*')
	if p != (parsed{}) {
		return at, p
	}
	if count == 0 {
		return at, parsed{flaw: "an empty command"}
	}
	for range count {
		var size int64
		if size, at, p = parseLength(data, at, '$'); p != (parsed{}) {
			return at, p
		}
		if need := int64(at) + size + 2; need > int64(len(data)) {
			return at, parsed{need: need}
		}
		end = at + int(size)
		if data[end] != '\r' || data[end+1] != '\n' {
			return at, parsed{flaw: flawLength}
		}
		b.args = append(b.args, data[at:end:end])
		at = end + 2
	}
	b.argCounts = append(b.argCounts, int(count))
	if !sealed && count == 1 {
		p.flaw = b.trackTransaction(b.args[len(b.args)-1])
	}
	return at, p
}

const flawLength = "an argument does not end where its length says"

// trackTransaction keeps a transaction of Redis's in one block.
func (b *Block) trackTransaction(name []byte) (flaw string) {
	multi, exec := bytes.EqualFold(name, []byte("MULTI")), bytes.EqualFold(name, []byte("EXEC"))
	switch {
	case multi && b.inMulti:
		return "a MULTI inside a transaction"
	case exec && !b.inMulti:
		return "an EXEC without MULTI"
	case multi || exec:
		b.inMulti = multi
	}
	return ""
}

// parseLength reads a line such as "$12\r\n".
func parseLength(data []byte, at int, mark byte) (n int64, end int, p parsed) {
	const maxDigits = 12 // far more than any file, far less than overflows
	if at < len(data) && data[at] != mark {
		return 0, at, parsed{flaw: "an argument does not start with '$'"}
	}
	for end = at + 1; end < len(data) && data[end]-'0' <= 9 && end-at <= maxDigits; end++ {
		n = n*10 + int64(data[end]-'0')
	}
	switch {
	case end+2 > len(data):
		p.need = int64(len(data)) + 1
	case end == at+1 || data[end] != '\r' || data[end+1] != '\n':
		p.flaw = "a length is not a number"
	}
	return n, end + 2, p
}

func (b *Block) parseAnnotation(data []byte, at int, sealed bool) (end int, p parsed) {
	line, _, whole := bytes.Cut(data[at:min(at+maxLine, len(data))], []byte("\n"))
	switch {
	case !whole && len(line) < maxLine:
		return at, parsed{need: int64(len(data)) + 1}
	case !whole:
		return at, parsed{flaw: "an annotation is too long"}
	case sealed:
		word, rest, _ := bytes.Cut(bytes.TrimSuffix(line, []byte("\r")), []byte(" "))
		if !b.annotate(word, rest) {
			p.flaw = "an annotation is malformed"
		}
	}
	return at + len(line) + 1, p
}

func (b *Block) annotate(word, rest []byte) (ok bool) {
	switch string(word) {
	case wordEntry:
		b.Seal = Entry
		b.Position, ok = parsePosition(rest)
		return ok
	case wordSum:
		b.Seal = Piece
	case wordEnd:
		b.Seal = End
	case wordHeader, wordHeader + "+":
		b.header = append(b.header, rest...)
	case wordNote, wordNote + "+":
		var err error
		if b.noteBytes, err = base64.StdEncoding.AppendDecode(b.noteBytes, rest); err != nil {
			return false
		}
		if end := len(b.noteBytes); string(word) == wordNote {
			b.notes, b.openNote = append(b.notes, b.noteBytes[b.openNote:end:end]), end
		}
	default:
		return false
	}
	return true
}
