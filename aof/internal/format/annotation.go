package format

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

// Version is the version of the format that this package writes, and the newest
// that it reads.
const Version = 1

const (
	// maxLine is the longest annotation in bytes, with its line end. Redis reads
	// a line into 1,024 bytes with a NUL, and takes any excess for a command.
	maxLine = 1023
	// chunkText is the bytes of payload on one line of a note or header, and
	// chunkBytes is what that holds in base64.
	chunkText  = 960
	chunkBytes = chunkText / 4 * 3
	// sumDigits is the width of a checksum in hexadecimal.
	sumDigits = 8
)

// The words that start annotations. One that ends in "+" continues on the next line.
const (
	wordMagic  = "#holdfast"
	wordHeader = "#header"
	wordNote   = "#note"
	wordEntry  = "#entry"
	wordSum    = "#sum"
	wordEnd    = "#end"
)

// Damage says where a file stops being valid.
type Damage struct {
	// Offset is the start of the first block that is not whole. All before it is good.
	Offset int64
	Reason string
}

func (d *Damage) Error() string { return fmt.Sprintf("damaged at offset %d: %s", d.Offset, d.Reason) }

// NewerVersion reports a file that a later release wrote.
type NewerVersion struct{ Version int64 }

func (n *NewerVersion) Error() string { return fmt.Sprintf("format version %d", n.Version) }

// checksum is the CRC32C of a file so far.
type checksum uint32

func (c checksum) update(data []byte) checksum {
	// MakeTable returns the standard library's one table for this polynomial.
	return checksum(crc32.Update(uint32(c), crc32.MakeTable(crc32.Castagnoli), data))
}

func (c checksum) appendTo(dst []byte) []byte {
	var raw [4]byte
	binary.BigEndian.PutUint32(raw[:], uint32(c))
	return hex.AppendEncode(dst, raw[:])
}

// seal ends the line being built in dst with a checksum. The bytes from dst[from]
// on are not yet in c. On return they all are.
func (c *checksum) seal(dst []byte, from int, lineEnd string) []byte {
	dst = append(dst, ' ')
	*c = c.update(dst[from:])
	from = len(dst)
	dst = append(c.appendTo(dst), lineEnd...)
	*c = c.update(dst[from:])
	return dst
}

// verify is the reverse of seal. It leaves c as it was if the checksum is wrong.
func (c *checksum) verify(sealed []byte, lineEnd string) bool {
	at := len(sealed) - len(lineEnd) - sumDigits
	if at < 0 || string(sealed[at+sumDigits:]) != lineEnd {
		return false
	}
	sum := c.update(sealed[:at])
	var digits [sumDigits]byte
	if !bytes.Equal(sum.appendTo(digits[:0]), sealed[at:at+sumDigits]) {
		return false
	}
	*c = sum.update(sealed[at:])
	return true
}

// appendMagic starts a file, whose checksum is then c.
func appendMagic(dst []byte, lineEnd string) (_ []byte, c checksum) {
	from := len(dst)
	dst = c.seal(fmt.Append(dst, wordMagic, " ", Version), from, lineEnd)
	return dst, c
}

// checkMagic checks a file's first line, and returns the file's checksum after it.
func checkMagic(line []byte, lineEnd string) (c checksum, err error) {
	fields := bytes.Fields(line)
	if len(fields) != 3 || string(fields[0]) != wordMagic || !c.verify(line, lineEnd) {
		return 0, &Damage{Reason: "the first line is not a whole Holdfast header"}
	}
	if version, _ := resp.ParseInt(fields[1]); version != Version {
		return 0, &NewerVersion{version}
	}
	return c, nil
}

// appendChunks writes payload as one or more annotations, size bytes to each.
func appendChunks(dst []byte, word string, payload []byte, size int, encode func(dst, src []byte) []byte) []byte {
	for ; len(payload) > size; payload = payload[size:] {
		dst = append(encode(append(append(dst, word...), "+ "...), payload[:size]), "\r\n"...)
	}
	return append(encode(append(append(dst, word...), ' '), payload), "\r\n"...)
}

func appendNote(dst, note []byte) []byte {
	return appendChunks(dst, wordNote, note, chunkBytes, base64.StdEncoding.AppendEncode)
}

func appendPosition(dst []byte, at effect.Position) []byte {
	for _, n := range [...]int64{int64(at.Index), int64(at.Term), at.Time, at.Offset, int64(at.DB)} {
		dst = strconv.AppendInt(append(dst, ' '), n, 10)
	}
	return dst
}

// parsePosition reads the fields of an entry annotation, ignoring its checksum.
func parsePosition(fields []byte) (at effect.Position, ok bool) {
	var n [5]int64
	for i := range n {
		var field []byte
		field, fields, _ = bytes.Cut(fields, []byte(" "))
		if n[i], ok = resp.ParseInt(field); !ok {
			return at, false
		}
	}
	return effect.Position{Index: uint64(n[0]), Term: uint64(n[1]), Time: n[2], Offset: n[3], DB: int(n[4])}, true
}
