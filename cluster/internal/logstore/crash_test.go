package logstore

import (
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// step is a change, and the log that it leaves.
type step struct {
	run   func(*fixture) error
	after []*raft.Log
}

func crashSteps() []step {
	store := func(batch []*raft.Log) func(*fixture) error {
		return func(f *fixture) error { return f.StoreLogs(batch) }
	}
	return []step{
		{(*fixture).tryOpen, nil},
		{store(span(1, 4, 1)), span(1, 4, 1)},
		{store(span(5, 12, 1)), span(1, 12, 1)}, // seals a segment
		{store(span(13, 17, 1)), span(1, 17, 1)},
		{func(f *fixture) error { return f.DeleteRange(16, 17) }, span(1, 15, 1)},
		{store(span(16, 19, 2)), slices.Concat(span(1, 15, 1), span(16, 19, 2))},
		{(*fixture).tryOpen, slices.Concat(span(1, 15, 1), span(16, 19, 2))},
		{func(f *fixture) error { f.rebase(Mark{14, 1}); return f.Compact(0, 0) }, slices.Concat(span(14, 15, 1), span(16, 19, 2))},
		{func(f *fixture) error { return f.DeleteRange(15, 19) }, span(14, 14, 1)}, // across segments
		{func(f *fixture) error { return f.install(Mark{40, 3}) }, nil},
		{store(span(41, 44, 3)), span(41, 44, 3)},
	}
}

func TestAFaultAtAnyOperationLosesNothingDurable(t *testing.T) {
	dir := t.TempDir()
	vfstest.EachFault(t, func(t *testing.T, disk *vfstest.FS) func(*testing.T, *vfstest.FS) {
		f := fixtureOn(t, disk, dir, WAL)
		var before, after []*raft.Log
		for _, s := range crashSteps() {
			after = s.after
			if err := s.run(f); err != nil {
				if f.Store != nil && len(f.fatals) != 1 {
					t.Errorf("Fatal was called %d times for: %v", len(f.fatals), err)
				}
				break
			}
			before = after
		}
		f.shut()
		base := f.opts.Base

		return func(t *testing.T, disk *vfstest.FS) {
			f := fixtureOn(t, disk, dir, WAL)
			f.opts.Base = base
			found := f.open().contents()
			if !same(found, before) && !same(found, after) {
				t.Fatalf("found %s, want %s or %s", describe(found), describe(before), describe(after))
			}
			// What Open has shown is durable, even if the process before it never synced it.
			f.memory = disk.Restart(vfstest.PowerLoss())
			f.open().expect(found)
			next := max(f.Stats().LastIndex, base.Index) + 1
			f.store(span(next, next, 9))
			f.open().expect(append(found, span(next, next, 9)...))
		}
	})
}

// A lost sector can leave the later frames of a batch on the disk. A new batch that
// ends where they begin must not adopt them.
func TestFramesOfATornWriteStayDead(t *testing.T) {
	f := newFixture(t, WAL).open()
	f.store(span(1, 1, 1))
	path := f.segments()[0]
	start := f.usedBytes(path)
	f.store(span(2, 5, 1))
	f.shut()
	f.overwrite(path, start, make([]byte, frameHeaderBytes))

	f.open().expect(span(1, 1, 1))
	if used := f.usedBytes(path); used != start {
		t.Errorf("the torn write is still there, up to offset %d", used)
	}
	shorter := span(2, 2, 2)
	shorter[0].Data = shorter[0].Data[frameHeaderBytes:] // room for its commit frame
	f.store(shorter)
	f.expectDurably(append(span(1, 1, 1), shorter...))
}

// usedBytes returns the offset at which a segment's zeros begin.
func (f *fixture) usedBytes(path string) int {
	data := f.readFile(path)
	end := len(data)
	for end > 0 && slices.Max(data[end-frameHeaderBytes:end]) == 0 {
		end -= frameHeaderBytes
	}
	return end
}
