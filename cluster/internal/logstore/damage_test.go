package logstore

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// flipped returns the byte at offset with one bit changed, a different one from
// each byte and word to the next.
func flipped(data []byte, offset int) []byte {
	return []byte{data[offset] ^ 1<<((offset+offset/8)%8)}
}

func tiny(from, through uint64) []*raft.Log {
	entries := span(from, through, 1)
	for _, e := range entries {
		e.Data = payload(e.Index, e.Term)
	}
	return entries
}

func TestAFlippedBitInTheWALIsNeverServed(t *testing.T) {
	f := newFixture(t, WAL)
	f.opts.SegmentBytes = 320
	f.open().store(tiny(1, 2), tiny(3, 6), tiny(7, 7), tiny(8, 8))
	segments := f.segments()
	tail := segments[len(segments)-1]
	lastBatch := f.usedBytes(tail)
	f.store(tiny(9, 10))
	f.shut()
	if len(f.segments()) != 2 || lastBatch == 0 {
		t.Fatalf("want a sealed segment and three batches in the last; have %v", f.segments())
	}

	intact := f.memory
	for _, path := range append(segments, filepath.Join(f.opts.Dir, formatFile), filepath.Join(f.opts.Dir, walDir, segmentsFile)) {
		f.memory = intact
		data := f.readFile(path)
		for offset := range data {
			f.memory = intact.Restart(vfstest.Kill())
			f.overwrite(path, offset, flipped(data, offset))
			if err := f.tryOpen(); err != nil {
				if damage := wantDamage(t, err); damage.File != path {
					t.Fatalf("a flip in %s is reported as: %v", path, damage)
				}
				continue
			}
			got := f.contents()
			if torn := path == tail && offset >= lastBatch && same(got, tiny(1, 8)); !torn && !same(got, tiny(1, 10)) {
				t.Fatalf("a flip at %d of %s leaves %s", offset, path, describe(got))
			}
		}
	}
}

func TestAFlippedBitInBoltIsNeverServed(t *testing.T) {
	f := newFixture(t, BoltDB).open()
	entries := span(1, uint64(os.Getpagesize()/200), 1) // enough for a branch and its leaves
	must(t, f.SetUint64([]byte("CurrentTerm"), 6))
	f.store(entries)
	must(t, f.SetUint64([]byte("CurrentTerm"), 7))
	f.shut()

	data := f.readFile(f.boltPath())
	for offset := range data {
		// Every byte of the pages' headers and first elements, and a sample of the rest.
		inPage := offset % os.Getpagesize()
		if used := slices.Max(data[offset-inPage:][:boltHeaderBytes]) > 0; !used || inPage >= 96 && (data[offset] == 0 || offset%13 != 0) {
			continue
		}
		f.overwrite(f.boltPath(), offset, flipped(data, offset))
		if err := f.tryOpen(); err != nil {
			wantDamage(t, err)
		} else if term, _ := f.GetUint64([]byte("CurrentTerm")); term != 7 || !same(f.contents(), entries) {
			t.Fatalf("a flip at %d leaves term %d and %s", offset, term, describe(f.contents()))
		}
		f.shut()
		f.overwrite(f.boltPath(), 0, data)
	}
}

func TestDamageNamesItsPlace(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.store(span(1, 2, 1))
	path := f.segments()[0]
	offset := f.usedBytes(path)
	f.store(span(3, 4, 1), span(5, 6, 1))
	f.overwrite(path, offset, make([]byte, frameHeaderBytes))
	if d := wantDamage(t, f.tryOpen()); d.File != path || d.Offset != int64(offset) || d.Index != 3 {
		t.Errorf("got %v, want entry 3 at offset %d", d, offset)
	}
}

func TestAMissingOrShortFileIsDamage(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(span(1, 12, 1), span(13, 14, 1))
		f.shut()
		paths := []string{f.boltPath(), filepath.Join(f.opts.Dir, formatFile)}
		if f.opts.Kind == WAL {
			paths = append(append(paths, f.segments()...), filepath.Join(f.opts.Dir, walDir, segmentsFile))
		}
		for _, path := range paths {
			data, holder := f.readFile(path), f.holder(path)
			must(t, holder.Remove(path))
			wantDamage(t, f.tryOpen())
			file, err := holder.Create(path)
			must(t, err)
			must(t, file.Close())
			wantDamage(t, f.tryOpen())
			f.overwrite(path, 0, data[:len(data)/4])
			wantDamage(t, f.tryOpen())
			f.overwrite(path, 0, data)
		}
		f.open().expect(span(1, 14, 1))
	})
}

func TestAnotherNodesSegmentIsDamage(t *testing.T) {
	f, other := newFixture(t, WAL).open(), newFixture(t, WAL).open()
	f.store(span(1, 2, 1))
	other.store(span(1, 2, 2))
	f.overwrite(f.segments()[0], 0, other.readFile(other.segments()[0]))
	wantDamage(t, f.tryOpen())
}

func TestDamageMetLaterIsFatal(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(span(1, 5, 1))
		f.open()
		path := f.boltPath()
		if f.opts.Kind == WAL {
			path = f.segments()[0]
		}
		f.overwrite(path, 0, bytes.ReplaceAll(f.readFile(path), payload(3, 1), payload(3, 2)))

		var entry raft.Log
		if d := wantDamage(t, f.GetLog(3, &entry)); d.Index != 3 || entry.Data != nil || len(f.fatals) != 1 {
			t.Errorf("got %v, data %q and %d calls of Fatal", d, entry.Data, len(f.fatals))
		}
		wantDamage(t, f.StoreLogs(span(6, 6, 1)))
	})
}

func TestADecoderPanicIsDamage(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.store(span(1, 1, 1))
	overflowingVarint := bytes.Repeat([]byte{0xff}, 11)
	f.open().overwrite(f.segments()[0], segmentHeaderBytes+frameHeaderBytes, overflowingVarint)
	wantDamage(t, f.GetLog(1, new(raft.Log)))
}

func TestTheChecksumCoversEveryField(t *testing.T) {
	for name, change := range map[string]func(*raft.Log){
		"index": func(e *raft.Log) { e.Index++ },
		"term":  func(e *raft.Log) { e.Term++ },
		"type":  func(e *raft.Log) { e.Type++ },
		"data":  func(e *raft.Log) { e.Data[0]++ },
		"batch": func(e *raft.Log) { e.Extensions[stampSumBytes]++ },
		"time":  func(e *raft.Log) { e.AppendedAt = e.AppendedAt.Add(1) },
	} {
		entry := stamper(1).stamp(span(1, 1, 1))[0]
		change(entry)
		if _, err := stamper(1).unstamp(entry); err == nil {
			t.Errorf("a changed %s passes", name)
		}
	}
}
