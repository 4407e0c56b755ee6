package logstore

import (
	"bytes"
	"encoding/binary"

	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"
)

// A segment is a header and then batches of frames, each aligned to 8 bytes:
//
//	entry   type:1 reserved:3 length:4, an encoded entry
//	index   type:1 reserved:3 length:4, the entries' offsets; seals the segment
//	commit  type:1 reserved:3 CRC32C:4 of the batch (the first includes the header)
const (
	segmentHeaderBytes = 32
	frameHeaderBytes   = 8
)

type frame struct {
	kind    uint8
	offset  int
	payload []byte
	sum     uint32 // of a commit
	end     int
}

// segmentScan reads a segment's intact batches. raft-wal itself checks only the
// last batch that it finds, and stops without a word at a bad frame.
type segmentScan struct {
	path   string
	info   types.SegmentInfo
	data   []byte
	stamps stamper

	next       uint64 // the index after the last intact batch
	start, end int    // the offsets of that batch
	indexStart uint64 // the offset of the index, if the segment is sealed
}

func (s *segmentScan) damage(offset int, reason string) error {
	return &DamageError{File: s.path, Offset: int64(offset), Index: s.next, Reason: reason}
}

// run shows visit the intact entries that are still part of the log.
func (s *segmentScan) run(visit func(*raft.Log)) error {
	s.next = s.info.BaseIndex
	for s.indexStart == 0 {
		frames, end, ok := s.nextBatch()
		if !ok {
			break
		}
		for _, f := range frames {
			if f.kind == segment.FrameIndex {
				s.indexStart = uint64(f.offset + frameHeaderBytes)
				continue
			}
			entry, err := decodeEntry(f.payload)
			if err == nil {
				err = s.stamps.verify(entry, s.next)
			}
			if err != nil {
				return s.damage(f.offset, err.Error())
			}
			if s.next >= s.info.MinIndex && (s.info.MaxIndex == 0 || s.next <= s.info.MaxIndex) {
				visit(entry)
			}
			s.next++
		}
		s.start, s.end = s.end, end
	}
	return nil
}

func (s *segmentScan) nextBatch() (frames []frame, end int, ok bool) {
	for offset := max(s.end, segmentHeaderBytes); ; {
		f, ok := s.frameAt(offset)
		if !ok {
			return nil, 0, false
		}
		if f.kind == segment.FrameCommit {
			return frames, f.end, f.sum == checksum(0, s.data[s.end:offset])
		}
		frames, offset = append(frames, f), f.end
	}
}

func (s *segmentScan) frameAt(offset int) (f frame, ok bool) {
	body := offset + frameHeaderBytes
	if body > len(s.data) {
		return f, false
	}
	f = frame{kind: s.data[offset], offset: offset, end: body}
	field := binary.LittleEndian.Uint32(s.data[offset+4:])
	switch f.kind {
	case segment.FrameCommit:
		f.sum = field
		return f, true
	case segment.FrameEntry, segment.FrameIndex:
		if length := int(field); length <= len(s.data)-body {
			f.payload = s.data[body : body+length]
			f.end += (length + frameHeaderBytes - 1) &^ (frameHeaderBytes - 1)
			return f, true
		}
	}
	return f, false
}

// checkSealed requires a segment that the list calls sealed to be whole.
func (s *segmentScan) checkSealed() error {
	if s.indexStart != s.info.IndexStart || s.next <= s.info.MaxIndex {
		return s.damage(s.end, "a broken batch in a sealed segment")
	}
	return nil
}

// tornBytes returns the length of the unfinished write that follows the last
// segment's intact batches, or an error if what follows them is not that.
func (s *segmentScan) tornBytes() (int, error) {
	if len(s.data) < int(s.info.SizeLimit) {
		return 0, s.damage(len(s.data), "the file is cut short")
	}
	if s.info.MinIndex > s.info.BaseIndex && s.next <= s.info.MinIndex {
		return 0, s.damage(s.end, "a broken batch that was durable at the last compaction")
	}
	torn := len(bytes.TrimRight(s.data[s.end:], "\x00"))
	for offset := s.end; offset < s.end+torn; offset += frameHeaderBytes {
		f, ok := s.frameAt(offset)
		if !ok || f.kind != segment.FrameEntry {
			continue
		}
		if entry, err := decodeEntry(f.payload); err == nil {
			if batchStart, err := s.stamps.unstamp(entry); err == nil && batchStart > s.next {
				return 0, s.damage(s.end, "a broken batch with later ones after it")
			}
		}
	}
	return torn, nil
}

func decodeEntry(payload []byte) (*raft.Log, error) {
	var entry raft.Log
	return &entry, contain(func() error { return new(wal.BinaryCodec).Decode(payload, &entry) })
}
