package logstore

import (
	"sync"

	"github.com/hashicorp/raft-wal/types"
)

// segmentFiler makes segments that give up their writer once they are sealed. raft-wal
// would read through the writer until the segment is deleted, and so keep its buffer,
// which is as large as its largest batch.
type segmentFiler struct{ types.SegmentFiler }

func (f segmentFiler) Create(info types.SegmentInfo) (types.SegmentWriter, error) {
	return f.wrap(info, f.SegmentFiler.Create)
}

func (f segmentFiler) RecoverTail(info types.SegmentInfo) (types.SegmentWriter, error) {
	return f.wrap(info, f.SegmentFiler.RecoverTail)
}

func (f segmentFiler) wrap(info types.SegmentInfo, open func(types.SegmentInfo) (types.SegmentWriter, error)) (types.SegmentWriter, error) {
	writer, err := open(info)
	if err != nil {
		return nil, err
	}
	return &walSegment{filer: f, info: info, current: writer}, nil
}

// walSegment is the library's writer at first, and a sealedSegment afterwards.
type walSegment struct {
	filer segmentFiler
	info  types.SegmentInfo

	mu      sync.RWMutex // held shared during any call on current
	current types.SegmentWriter
}

func (s *walSegment) Append(entries []types.LogEntry) error {
	defer s.releaseIfSealed()
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.Append(entries)
}

func (s *walSegment) ForceSeal() (uint64, error) {
	defer s.releaseIfSealed()
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.ForceSeal()
}

// releaseIfSealed keeps the writer if the file cannot be opened again, which costs only memory.
func (s *walSegment) releaseIfSealed() {
	sealed, indexStart, err := s.Sealed()
	if !sealed || err != nil {
		return
	}
	info := s.info
	info.IndexStart, info.MaxIndex = indexStart, s.LastIndex()
	reader, err := s.filer.Open(info)
	if err != nil {
		return
	}
	s.mu.Lock()
	writer := s.current
	s.current = sealedSegment{reader, info}
	s.mu.Unlock()
	_ = writer.Close() // all that it wrote is durable
}

func (s *walSegment) Sealed() (bool, uint64, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.Sealed()
}

func (s *walSegment) LastIndex() uint64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.LastIndex()
}

func (s *walSegment) GetLog(index uint64) (*types.PooledBuffer, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.GetLog(index)
}

func (s *walSegment) Close() error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.current.Close()
}

// sealedSegment answers as a writer that has been sealed does.
type sealedSegment struct {
	types.SegmentReader
	info types.SegmentInfo
}

func (sealedSegment) Append([]types.LogEntry) error   { return types.ErrSealed }
func (s sealedSegment) ForceSeal() (uint64, error)    { return s.info.IndexStart, nil }
func (s sealedSegment) Sealed() (bool, uint64, error) { return true, s.info.IndexStart, nil }
func (s sealedSegment) LastIndex() uint64             { return s.info.MaxIndex }
