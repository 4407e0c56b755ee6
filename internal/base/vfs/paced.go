package vfs

// SyncEvery is how many bytes a PacedWriter writes between fsyncs.
const SyncEvery = 1 << 20

// PacedWriter fills a large file from its start, and syncs as it goes. One fsync of
// the whole would hold up the Raft log's, which shares the disk.
type PacedWriter struct {
	File File
	// Size is the number of bytes written so far.
	Size int64
}

func (w *PacedWriter) Write(p []byte) (written int, err error) {
	for err == nil && written < len(p) {
		var n int
		n, err = w.File.WriteAt(p[written:min(len(p), written+int(SyncEvery-w.Size%SyncEvery))], w.Size)
		written += n
		if w.Size += int64(n); err == nil && w.Size%SyncEvery == 0 {
			err = w.File.Sync()
		}
	}
	return written, err
}
