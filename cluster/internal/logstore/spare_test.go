package logstore

import (
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

func TestASpareSegmentIsMadeUnderLoadAndMayFail(t *testing.T) {
	for name, fault := range map[string]error{"used": nil, "no space": syscall.ENOSPC} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := newFixture(t, WAL)
				f.opts.SegmentBytes = sparePieceBytes + 1000
				f.open().memory.Intercept(func(op vfstest.Op) error {
					if op.Kind == vfstest.Sync && filepath.Base(op.Path) == spareFile {
						return fault
					}
					return nil
				})
				expectSpare := func(want bool) {
					t.Helper()
					synctest.Wait()
					names, err := f.memory.List(filepath.Join(f.opts.Dir, walDir))
					if err != nil || slices.Contains(names, spareFile) != want {
						t.Fatalf("files %v, error %v", names, err)
					}
				}

				const n = spareAfterAppends
				entries := slices.Concat(span(1, n, 1), sized(n+1, sparePieceBytes), span(n+2, n+3, 1))
				f.store(slices.Collect(slices.Chunk(entries[:n-1], 1))...)
				expectSpare(false)
				f.store(entries[n-1 : n])
				expectSpare(fault == nil)
				f.store(entries[n:n+1], entries[n+1:])
				expectSpare(false)
				f.memory = f.memory.Restart(vfstest.PowerLoss())
				f.open().expect(entries)
			})
		})
	}
}
