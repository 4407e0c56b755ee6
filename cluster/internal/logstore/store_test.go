package logstore

import (
	"io/fs"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func TestEntriesSurviveARestart(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		entries := span(1, 40, 1)
		entries[1].Type, entries[29].Type = raft.LogConfiguration, raft.LogConfiguration
		entries[2].Extensions, entries[3].Data, entries[4].AppendedAt = []byte("more"), nil, time.Time{}
		f.store(slices.Collect(slices.Chunk(entries, 3))...)
		f.rebase(Mark{10, 1})
		f.expectDurably(entries)
		if got := f.Configurations(); !same(got, entries[29:30]) {
			t.Errorf("configurations after the base: %s", describe(got))
		}
		if got, want := f.BytesAfterBase(), 30*sizeOf(entries[39]); got != want {
			t.Errorf("%d bytes after the base, want %d", got, want)
		}
		wantError(t, f.GetLog(41, new(raft.Log)), raft.ErrLogNotFound)
	})
}

func TestASuffixCanBeReplacedAnywhere(t *testing.T) {
	eachKind(t, func(_ *testing.T, f *fixture) {
		want := span(1, 30, 1)
		f.store(slices.Collect(slices.Chunk(want, 4))...)
		for term, from := uint64(2), uint64(29); from < 30; term, from = term+1, from-4 {
			must(f.t, f.DeleteRange(from, uint64(len(want))))
			f.store(span(from, from+1, term))
			want = append(want[:from-1], span(from, from+1, term)...)
			f.expectDurably(want)
		}
	})
}

func TestCallsThatWouldBreakTheLogAreRejected(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		wantError(t, f.StoreLogs(span(2, 2, 1)), ErrRejected)
		f.store(span(1, 5, 1))
		for _, batch := range [][]*raft.Log{
			span(7, 7, 1), span(5, 6, 1), slices.Concat(span(6, 6, 1), span(8, 8, 1)), sized(6, maxEntryBytes+1),
		} {
			wantError(t, f.StoreLogs(batch), ErrRejected)
		}
		wantError(t, f.DeleteRange(2, 3), ErrRejected)
		f.store(span(6, 6, 1))
		f.expectDurably(span(1, 6, 1))

		must(t, f.Close())
		wantError(t, f.StoreLogs(span(7, 7, 1)), ErrClosed)
		wantError(t, f.GetLog(1, new(raft.Log)), ErrClosed)
		if len(f.fatals) > 0 {
			t.Error("fatal:", <-f.fatals)
		}
	})
}

func TestTheLargestEntryPassesThroughTheCache(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.store(span(1, 1, 1), sized(2, maxEntryBytes), span(3, 3, 1))
	if cached := f.Stats().CachedBytes; cached == 0 || cached > maxCacheBytes {
		t.Errorf("%d bytes are cached", cached)
	}
	f.expect(slices.Concat(span(1, 1, 1), sized(2, maxEntryBytes), span(3, 3, 1)))
}

func TestCompactKeepsWhatItMust(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(slices.Collect(slices.Chunk(span(1, 60, 1), 5))...)
		must(t, f.Compact(0, 0))
		f.expect(span(1, 60, 1))

		f.rebase(Mark{50, 1})
		must(t, f.Compact(45*sizeOf(f.get(60)), 0))
		f.expectDurably(span(16, 60, 1))
		must(t, f.Compact(0, 33))
		f.expectDurably(span(33, 60, 1))
		must(t, f.Compact(0, 0))
		f.expectDurably(span(50, 60, 1))
		wantError(t, f.GetLog(49, new(raft.Log)), raft.ErrLogNotFound)
		if f.opts.Kind == WAL && len(f.segments()) > 3 {
			t.Errorf("segments left: %v", f.segments())
		}
	})
}

func TestCompactWorksInPieces(t *testing.T) {
	for size, want := range map[int]uint64{0: maxPieceEntries, maxPieceBytes/4 - entryOverheadBytes: 4} {
		s := &Store{queue: &queue{}, base: Mark{3 * maxPieceEntries, 1}}
		entry := sized(0, size)[0]
		for entry.Index < s.base.Index {
			entry.Index++
			s.extent.add(entry)
		}
		if got := s.endOfPiece(0, 0); got != want {
			t.Errorf("entries of %d bytes: a piece has %d, want %d", size, got, want)
		}
	}
}

func TestReadsAndAppendsRaceWithCompaction(t *testing.T) {
	const last = 400
	eachKind(t, func(t *testing.T, f *fixture) {
		f.store(span(1, last/2, 1))
		f.open() // so that reads go to the files
		f.SetOverlap(func() bool { return true })
		appends := background(func() (err error) {
			for index := uint64(last/2 + 1); index <= last && err == nil; index++ {
				err = f.StoreLogs(span(index, index, 1))
			}
			return err
		})
		compactions := background(func() (err error) {
			for index := uint64(5); index <= last/2 && err == nil; index += 5 {
				f.rebase(Mark{index, 1})
				err = f.Compact(0, 0)
			}
			return err
		})
		for len(compactions) == 0 {
			index, entry := f.Stats().FirstIndex, new(raft.Log)
			if err := f.GetLog(index, entry); err != nil {
				wantError(t, err, raft.ErrLogNotFound)
			} else if !same([]*raft.Log{entry}, span(index, index, 1)) {
				t.Fatalf("entry %d is %+v", index, entry)
			}
		}
		must(t, <-appends)
		must(t, <-compactions)
		f.expectDurably(span(last/2, last, 1))
	})
}

func TestAVoteIsStoredWholeOrNotAtAll(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		must(t, f.SetUint64([]byte(voteTermKey), 4))
		must(t, f.Set([]byte(voteCandidateKey), []byte("a")))
		must(t, f.SetUint64([]byte(voteTermKey), 5))
		must(t, f.SetUint64([]byte("CurrentTerm"), 5))
		f.open()
		current, _ := f.GetUint64([]byte("CurrentTerm"))
		term, _ := f.GetUint64([]byte(voteTermKey))
		candidate, _ := f.Get([]byte(voteCandidateKey))
		if current != 5 || term != 4 || string(candidate) != "a" {
			t.Errorf("in term %d the vote is for %q in term %d", current, candidate, term)
		}
	})
}

func TestADirectoryKeepsItsKindAndVersion(t *testing.T) {
	eachKind(t, func(t *testing.T, f *fixture) {
		kind := f.opts.Kind
		f.store(span(1, 3, 1))
		_, err := Open(f.opts)
		wantError(t, err, vfs.ErrLocked)

		f.opts.Kind = map[Kind]Kind{WAL: BoltDB, BoltDB: WAL}[kind]
		f.expectDurably(span(1, 3, 1))
		if got := f.Stats().Kind; got != kind {
			t.Errorf("the kind became %s", got)
		}
		must(t, writeRecord(f.memory, filepath.Join(f.opts.Dir, formatFile), format{Version: formatVersion + 1, Kind: kind}))
		wantError(t, f.tryOpen(), ErrFormat)
	})
}

func TestRealFilesArePrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "raft")
	for last := range uint64(2) {
		s, err := Open(Options{Dir: dir, Fatal: func(err error) { t.Error(err) }})
		must(t, err)
		must(t, s.StoreLogs(span(last+1, last+1, 1)))
		must(t, s.Close())
	}
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestAnAppendIsOneWriteAndOneSync(t *testing.T) {
	f := newFixture(t, WAL)
	var observed atomic.Int64
	f.opts.OnSync = func(time.Duration) { observed.Add(1) }
	f.open()
	var ops []vfstest.Kind
	f.memory.Intercept(func(op vfstest.Op) error { ops = append(ops, op.Kind); return nil })
	f.store(span(1, 3, 1))
	if !slices.Equal(ops, []vfstest.Kind{vfstest.Write, vfstest.Sync}) || observed.Load() != 1 {
		t.Errorf("operations %v, of which %d were observed", ops, observed.Load())
	}
}
