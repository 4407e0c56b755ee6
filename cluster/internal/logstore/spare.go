package logstore

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	spareFile = "spare" + vfs.TempSuffix
	// spareAfterAppends is how many appends to one segment call for a spare. The
	// saving is per append and the cost per byte, so a segment that fills in fewer
	// is not worth writing twice.
	spareAfterAppends = 512
	// sparePieceBytes is synced at a time, so that no append waits behind much more.
	sparePieceBytes = 256 << 10
)

// spare is the next segment, filled with zeros in the background. Syncing a write
// to space that is only reserved must also record that the space is now in use;
// syncing an overwrite need not. The spare is a mere optimization: if it fails or
// is late, the segment is made the plain way.
type spare struct {
	fs    vfs.FS
	path  string
	bytes int

	appends atomic.Int64 // to the last segment
	busy    atomic.Bool  // being filled, or ready
	ready   atomic.Bool
	filler  sync.WaitGroup
	ctx     context.Context
	cancel  context.CancelFunc
}

func newSpare(fsys vfs.FS, path string, bytes int) *spare {
	ctx, cancel := context.WithCancel(context.Background())
	return &spare{fs: fsys, path: path, bytes: bytes, ctx: ctx, cancel: cancel}
}

func (s *spare) noteAppend() {
	if s.appends.Add(1) != spareAfterAppends || !s.busy.CompareAndSwap(false, true) {
		return
	}
	s.filler.Go(func() {
		if s.fill() == nil {
			s.ready.Store(true)
			return
		}
		_ = s.fs.Remove(s.path) // or else the next Open does
		s.busy.Store(false)
	})
}

func (s *spare) fill() error {
	file, err := s.fs.Create(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
	zeros := make([]byte, sparePieceBytes)
	err = file.Allocate(int64(s.bytes))
	for offset := 0; offset < s.bytes && err == nil; offset += len(zeros) {
		_, err = file.WriteAt(zeros[:min(len(zeros), s.bytes-offset)], int64(offset))
		err = errors.Join(err, file.Sync(), s.ctx.Err())
	}
	return err
}

// moveTo gives the spare, if it is ready, the name of a new last segment.
func (s *spare) moveTo(path string) (moved bool) {
	s.appends.Store(0)
	if !s.ready.Swap(false) {
		return false
	}
	defer s.busy.Store(false)
	return s.fs.Rename(s.path, path) == nil
}

func (s *spare) close() {
	s.cancel()
	s.filler.Wait()
}
