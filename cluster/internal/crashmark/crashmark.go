// Package crashmark tells a starting node which log entry it was applying when it died.
//
// The mark is a file of 21 bytes, overwritten in place before each entry and after each
// group of them:
//
//	version (1) | index, or 0 between entries (8) | earlier deaths at it (8) | CRC32C of those (4)
//
// Numbers are little-endian. The file is never synced, since a process's death leaves the
// page cache whole. It only advises the operator, so one that is damaged, of another version
// or unwritable counts as empty.
package crashmark

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// FileName is the mark's name in its folder.
const FileName = "applying"

const (
	version   = 1
	bodyBytes = 17
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Crash says that the node has died Count times in a row while it applied one entry.
// The zero value says that it died at no entry.
type Crash struct{ Index, Count uint64 }

// Read returns what the mark at path says.
func Read(disk vfs.FS, path string) Crash {
	file, err := disk.Open(path)
	if err != nil {
		return Crash{}
	}
	defer file.Close()
	var data [bodyBytes + crc32.Size]byte
	if n, _ := file.ReadAt(data[:], 0); n < len(data) || data[0] != version ||
		binary.LittleEndian.Uint32(data[bodyBytes:]) != crc32.Checksum(data[:bodyBytes], castagnoli) {
		return Crash{}
	}
	index := binary.LittleEndian.Uint64(data[1:])
	if index == 0 {
		return Crash{}
	}
	return Crash{Index: index, Count: binary.LittleEndian.Uint64(data[9:]) + 1}
}

// A Mark is written by the goroutine that applies entries.
type Mark struct {
	file   vfs.File // nil if it could not be opened
	last   Crash
	buffer []byte
}

// Open returns the mark at path, and what it said.
func Open(disk vfs.FS, path string) (*Mark, Crash) {
	m := &Mark{last: Read(disk, path)}
	if file, err := disk.OpenWritable(path); err == nil {
		m.file = file
	} else if file, err := disk.Create(path); err == nil {
		m.file = file
	}
	return m, m.last
}

// Begin records that an entry is about to be applied. Entries before the last crash's leave
// the mark alone, so that a node that is stopped on its way there still knows it.
func (m *Mark) Begin(index uint64) {
	switch {
	case index == m.last.Index:
		m.write(index, m.last.Count)
		m.last = Crash{}
	case index > m.last.Index:
		m.write(index, 0)
		m.last = Crash{}
	}
}

// End records that the entries that were begun have been applied.
func (m *Mark) End() {
	if m.last.Index == 0 {
		m.write(0, 0)
	}
}

func (m *Mark) write(index, deaths uint64) {
	if m.file == nil {
		return
	}
	body := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(append(m.buffer[:0], version), index), deaths)
	m.buffer = binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, castagnoli))
	_, _ = m.file.WriteAt(m.buffer, 0)
}

// Close leaves the file as it is.
func (m *Mark) Close() {
	if m.file != nil {
		m.file.Close()
	}
}
