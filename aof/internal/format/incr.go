package format

import (
	"bytes"
	"strconv"

	"github.com/holdfast-kv/holdfast/internal/base/bulk"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/resp"
)

// selectPrefix is how a SELECT starts as a frame.
const selectPrefix = "*2\r\n$6\r\nSELECT\r\n"

// IncrEncoder produces the bytes of one incr file.
type IncrEncoder struct {
	header *Header // until it has been written
	sum    checksum
	db     int // that the file has selected, or -1
}

// NewIncr returns the encoder of an empty file. The header goes out with the first
// record, so a file that gets none stays empty.
func NewIncr(cluster string, after uint64) IncrEncoder {
	return IncrEncoder{header: &Header{Cluster: cluster, After: after}, db: -1}
}

// Resume returns the encoder that goes on from the last good block, which must not
// be before the end of the header.
func (r *Reader) Resume() IncrEncoder { return IncrEncoder{sum: r.sum, db: -1} }

// Append appends the file's next block to dst.
func (e *IncrEncoder) Append(dst []byte, record *effect.Record) []byte {
	if e.header != nil {
		dst, e.sum = e.header.appendTo(dst)
		e.header = nil
	}
	from := len(dst)
	if len(record.Commands) > 0 {
		if e.db != record.StartDB && !bytes.HasPrefix(record.Commands, []byte(selectPrefix)) {
			dst = resp.AppendCommand(dst, "SELECT", strconv.Itoa(record.StartDB))
		}
		if record.HasMessages {
			dst = appendWithoutMessages(dst, record.Commands)
		} else {
			dst = bulk.Append(dst, record.Commands)
		}
		e.db = record.DB
	}
	for _, note := range record.Notes {
		dst = appendNote(dst, note)
	}
	return e.sum.seal(appendPosition(append(dst, wordEntry...), record.Position), from, "\r\n")
}

func appendWithoutMessages(dst, commands []byte) []byte {
	var args [][]byte
	for rest := commands; len(rest) > 0; commands = rest {
		args, rest = resp.NextCommand(commands, args)
		if !bytes.EqualFold(args[0], []byte("PUBLISH")) && !bytes.EqualFold(args[0], []byte("SPUBLISH")) {
			dst = bulk.Append(dst, commands[:len(commands)-len(rest)])
		}
	}
	return dst
}
