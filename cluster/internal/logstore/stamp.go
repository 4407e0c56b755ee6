package logstore

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/hashicorp/raft"
)

// On disk, an entry's Extensions begin with a stamp, in little-endian order:
//
//	4 bytes  CRC32C of every other field of the entry, and of the rest of Extensions
//	4 bytes  how many entries precede it in its batch
//
// A batch is written only once the one before it is durable. So any intact entry
// proves that everything before its batch was durable, which is how recovery
// tells damage from a torn write.
const (
	stampSumBytes = 4
	stampBytes    = 8
)

// A stamper is the salt of a directory's checksums. It keeps a client's value, or
// a file from another node, from passing for an entry of this log.
type stamper uint32

// stamp returns copies of a batch's entries, ready for the disk.
func (s stamper) stamp(batch []*raft.Log) []*raft.Log {
	stamped := make([]*raft.Log, len(batch))
	for i, entry := range batch {
		e := *entry
		e.Extensions = append(make([]byte, stampBytes), entry.Extensions...)
		binary.LittleEndian.PutUint32(e.Extensions[stampSumBytes:], uint32(i))
		binary.LittleEndian.PutUint32(e.Extensions, s.sum(&e))
		stamped[i] = &e
	}
	return stamped
}

// unstamp verifies and removes the stamp. It returns the index at which the
// entry's batch began.
func (s stamper) unstamp(e *raft.Log) (batchStart uint64, err error) {
	if len(e.Extensions) < stampBytes || binary.LittleEndian.Uint32(e.Extensions) != s.sum(e) {
		return 0, errors.New("checksum mismatch")
	}
	batchStart = e.Index - uint64(binary.LittleEndian.Uint32(e.Extensions[stampSumBytes:]))
	if e.Extensions = e.Extensions[stampBytes:]; len(e.Extensions) == 0 {
		e.Extensions = nil
	}
	return batchStart, nil
}

// verify is unstamp for an entry whose index is known.
func (s stamper) verify(e *raft.Log, index uint64) error {
	if _, err := s.unstamp(e); err != nil {
		return err
	}
	if e.Index != index {
		return fmt.Errorf("entry %d is in its place", e.Index)
	}
	return nil
}

func (s stamper) sum(e *raft.Log) uint32 {
	fields := [...]uint64{
		e.Index, e.Term, uint64(e.Type), uint64(len(e.Data)),
		uint64(e.AppendedAt.Unix()), uint64(e.AppendedAt.Nanosecond()),
	}
	header := make([]byte, 0, 8*len(fields))
	for _, field := range fields {
		header = binary.LittleEndian.AppendUint64(header, field)
	}
	return checksum(checksum(checksum(uint32(s), header), e.Data), e.Extensions[stampSumBytes:])
}
