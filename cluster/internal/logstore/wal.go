package logstore

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	wal "github.com/hashicorp/raft-wal"
	"github.com/hashicorp/raft-wal/segment"
	"github.com/hashicorp/raft-wal/types"

	"github.com/holdfast-kv/holdfast/internal/base/hclogslog"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const segmentSuffix = ".wal"

// open verifies and repairs the folder, showing each entry to visit, and only
// then hands it to raft-wal.
func (w *walFolder) open(segmentBytes int, stamps stamper, visit func(*raft.Log)) (*wal.WAL, error) {
	w.spare = newSpare(w.fs, w.path(spareFile), segmentBytes)
	var err error
	if w.list, err = readRecord[types.PersistentState](w.fs, w.path(segmentsFile)); err != nil {
		return nil, err
	}
	// A killed process may have left the list's new name unsynced.
	if err := w.fs.SyncDir(w.dir); err != nil {
		return nil, err
	}
	for _, info := range w.list.Segments {
		if err := w.recoverSegment(info, stamps, visit); err != nil {
			return nil, err
		}
	}
	if err := w.removeUnlisted(); err != nil {
		return nil, err
	}
	return wal.Open(w.dir,
		wal.WithMetaStore(w),
		wal.WithSegmentFiler(segmentFiler{segment.NewFiler(w.dir, w)}),
		wal.WithSegmentSize(segmentBytes),
		// The errors that it logs have been reported by disk.
		wal.WithLogger(hclogslog.New(w.disk.logger, hclogslog.Options{
			Level: func(slog.Level, string) slog.Level { return slog.LevelDebug },
		})))
}

func (w *walFolder) recoverSegment(info types.SegmentInfo, stamps stamper, visit func(*raft.Log)) error {
	path := w.path(segment.FileName(info))
	data, err := readRequired(w.fs, path)
	if err != nil {
		return err
	}
	scan := &segmentScan{path: path, info: info, data: data, stamps: stamps}
	if err := scan.run(visit); err != nil {
		return err
	}
	if !info.SealTime.IsZero() {
		return scan.checkSealed()
	}
	if err := w.settleTail(scan); err != nil || scan.indexStart == 0 {
		return err
	}
	return w.finishRotation(scan)
}

// settleTail erases a torn write, whose frames could otherwise line up behind a
// later, shorter batch and come back to life. It also writes the last intact batch
// again: that may be only in the page cache, and after a failed fsync even clean there.
func (w *walFolder) settleTail(scan *segmentScan) error {
	torn, err := scan.tornBytes()
	if err != nil || scan.end+torn == 0 {
		return err
	}
	if torn > 0 {
		w.disk.logger.Warn("dropping an unfinished write at the end of the Raft log",
			"file", scan.path, "offset", scan.end, "bytes", torn)
	}
	file, err := w.fs.OpenWritable(scan.path)
	if err != nil {
		return err
	}
	clear(scan.data[scan.end : scan.end+torn])
	if _, err = file.WriteAt(scan.data[scan.start:scan.end+torn], int64(scan.start)); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// finishRotation follows a crash between sealing a segment and listing its
// successor, after which raft-wal would refuse every append.
func (w *walFolder) finishRotation(scan *segmentScan) error {
	sealed := scan.info
	sealed.SealTime, sealed.MaxIndex, sealed.IndexStart = time.Now(), scan.next-1, scan.indexStart
	next := types.SegmentInfo{
		ID: w.list.NextSegmentID, BaseIndex: scan.next, MinIndex: scan.next,
		Codec: sealed.Codec, SizeLimit: sealed.SizeLimit, CreateTime: sealed.SealTime,
	}
	earlier := slices.Clone(w.list.Segments[:len(w.list.Segments)-1])
	return w.CommitState(types.PersistentState{NextSegmentID: next.ID + 1, Segments: append(earlier, sealed, next)})
}

// removeUnlisted removes what a crash left half created or half deleted.
func (w *walFolder) removeUnlisted() error {
	names, err := w.fs.List(w.dir)
	if err != nil {
		return err
	}
	listed := map[string]bool{}
	for _, info := range w.list.Segments {
		listed[segment.FileName(info)] = true
	}
	for _, name := range names {
		if strings.HasSuffix(name, vfs.TempSuffix) || isSegment(name) && !listed[name] {
			if err := w.fs.Remove(w.path(name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func isSegment(name string) bool { return strings.HasSuffix(name, segmentSuffix) }
