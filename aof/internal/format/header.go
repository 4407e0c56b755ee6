package format

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// Header says whose a file is and where it stands in the Raft log.
type Header struct {
	Cluster string `json:"cluster"`
	// Base is set in a base, and nil in an incr file.
	Base *Base `json:"base,omitempty"`
	// After is, in an incr file, the index of the record before its first. The
	// files before it must reach that index, or records are missing.
	After uint64 `json:"after,omitempty"`
}

// Base is the Raft snapshot that a base file holds.
type Base struct {
	Index        uint64   `json:"index"`
	Term         uint64   `json:"term"`
	Time         int64    `json:"time"`
	Offset       int64    `json:"offset"`
	DB           int      `json:"db"`
	Members      []Member `json:"members"`
	MembersIndex uint64   `json:"membersIndex"`
}

// Member is a server in a Raft configuration.
type Member struct {
	ID      string `json:"id"`
	Address string `json:"address"`
	Voter   bool   `json:"voter"`
}

// Position returns the state that the base holds.
func (b *Base) Position() effect.Position {
	return effect.Position{Index: b.Index, Term: b.Term, Time: b.Time, Offset: b.Offset, DB: b.DB}
}

// appendTo starts a file, whose checksum is then c.
func (h Header) appendTo(dst []byte) (_ []byte, c checksum) {
	dst, c = appendMagic(dst, "\r\n")
	from := len(dst)
	text, _ := json.Marshal(h) // strings and numbers always encode
	dst = appendChunks(dst, wordHeader, text, chunkText, func(dst, src []byte) []byte { return append(dst, src...) })
	dst = c.seal(append(dst, wordSum...), from, "\r\n")
	return dst, c
}

// Header reads the start of one of Holdfast's files. From then on the Reader
// expects checksums. Damage to the header is reported at offset 0.
func (r *Reader) Header() (Header, error) {
	if err := r.fill(maxLine); err != nil {
		return Header{}, err
	}
	line := r.window[:bytes.IndexByte(r.window, '\n')+1]
	sum, err := checkMagic(line, "\r\n")
	if err != nil {
		return Header{}, err
	}
	r.sealed, r.sum = true, sum
	r.advance(len(line))

	var header Header
	var damage *Damage
	block, err := r.Next()
	switch {
	case errors.As(err, &damage):
		return header, &Damage{Reason: "in the header, " + damage.Reason}
	case errors.Is(err, io.EOF):
		return header, &Damage{Reason: "the file ends inside its header"}
	case err != nil:
		return header, err
	case block.Seal != Piece || len(block.args)+len(block.notes) > 0 || json.Unmarshal(block.header, &header) != nil:
		return header, &Damage{Reason: "the header is malformed"}
	case header.Base != nil && r.offset == r.size:
		return header, &Damage{r.offset, flawNoTrailer}
	}
	r.header = &header
	return header, nil
}
