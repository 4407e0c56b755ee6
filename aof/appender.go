package aof

import (
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	// maxBuffered is how many bytes may wait for the disk before appending is given
	// up. It bounds the memory that a full or hung disk can hold, but for one record.
	maxBuffered = 128 << 20
	// maxIdleBuffer is the largest buffer, in bytes, that is kept for reuse, so
	// that one huge value does not hold its memory for ever.
	maxIdleBuffer = 4 << 20
)

var errBufferFull = errors.New("the disk does not keep up, and the AOF's buffer is full")

// incrFile is an incr file, with what is on its way there. The appender's mu guards it.
type incrFile struct {
	format.File
	handle  vfs.File // nil once closed
	encoder format.IncrEncoder
	pending []byte // appended since the last write began
	writing []byte // being written, or to be written again; guarded by io instead
	unsent  int    // len(pending) + len(writing)
	size    int64  // of the whole records in the file
	synced  int64
	// inherited is set until the first fsync of a file that was loaded. The process
	// that wrote it may have been killed before its own.
	inherited bool
	// abandoned is set when nothing more is to be written or synced.
	abandoned bool
	// tainted is set when an fsync has failed. What lies past synced still reads
	// back, but may never reach the disk, so no restart must build on it.
	tainted bool
}

func (f *incrFile) needsSync() bool { return f.synced < f.size || f.inherited }

// appender carries records to the incr files: into a buffer, to the file, to the disk.
type appender struct {
	logger       *slog.Logger
	observeFsync func(time.Duration)
	background   sync.WaitGroup // the fsync that everysec started

	// io is held across writes, so that they happen in order. It is taken before mu.
	io sync.Mutex

	// mu is never held across I/O, since append must not wait for the disk.
	mu      sync.Mutex
	enabled bool
	policy  FsyncPolicy
	files   []*incrFile // oldest first
	current *incrFile   // takes the records; nil when they are being dropped
	last    uint64      // the index of the last record, kept or dropped
	// behind is set when the files lack a record, so only a rewrite can carry on.
	behind bool
	// gap is set when such a rewrite has been cut, until its base is in place.
	gap      bool
	buffered int
	fsync    fsyncClock
	delayed  int64 // writes that gave up waiting for an fsync
	retrying error // why the last write failed; it will be tried again
	broken   error // why appending was given up
}

func (a *appender) append(record *effect.Record) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if record.Index <= a.last {
		return
	}
	a.last = record.Index
	if a.current != nil && a.buffered >= maxBuffered {
		a.giveUp(errBufferFull)
	}
	file := a.current
	if file == nil {
		a.behind = true
		return
	}
	before := len(file.pending)
	file.pending = file.encoder.Append(file.pending, record)
	file.unsent += len(file.pending) - before
	a.buffered += len(file.pending) - before
}

// giveUp drops what is buffered and all later records, until a rewrite starts a new
// file. The caller holds mu.
func (a *appender) giveUp(cause error) {
	if a.broken == nil {
		a.logger.Error("stopped appending to the AOF until a rewrite succeeds; the Raft log has the data", "error", cause)
	}
	a.broken, a.retrying, a.behind = cause, nil, true
	for _, file := range a.files {
		a.abandon(file)
	}
}

// fail is giveUp for a caller that does not hold mu.
func (a *appender) fail(cause error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.giveUp(cause)
}

// abandon ends the writing of a file. The caller holds mu.
func (a *appender) abandon(file *incrFile) {
	a.buffered -= file.unsent
	file.abandoned, file.pending, file.unsent = true, nil, 0
	if a.current == file {
		a.current = nil
	}
}

// reset starts over with files that have just been loaded, which end at index last.
// broken, if not nil, is why they cannot be appended to.
func (a *appender) reset(files []*incrFile, last uint64, broken error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.files, a.current, a.last = files, nil, last
	a.behind, a.gap, a.broken, a.retrying = false, false, nil, nil
	if broken != nil {
		a.giveUp(broken)
	}
}

// startable reports whether records could go to a file now, and none is taking them.
func (a *appender) startable() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.enabled && !a.behind && a.current == nil
}

// intact reports whether every record so far is in the files or on its way there.
func (a *appender) intact() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.current != nil && !a.gap && a.retrying == nil
}

// carryOn sends later records to file, which is open and follows the others, unless
// a record has been dropped.
func (a *appender) carryOn(file *incrFile, cluster string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.use(file, cluster)
}

// cut sends the records after index to file, which is new and will follow a base
// taken at that index. With a nil file they are dropped. It reports false if it is
// too late for that.
func (a *appender) cut(index uint64, file *incrFile, cluster string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if index < a.last {
		return false
	}
	a.current, a.behind, a.gap = nil, false, a.gap || a.behind
	if file != nil {
		a.use(file, cluster)
	}
	return true
}

func (a *appender) use(file *incrFile, cluster string) {
	a.files = append(a.files, file)
	if file.size == 0 {
		file.encoder = format.NewIncr(cluster, a.last)
	}
	if a.enabled && !a.behind {
		a.current = file
	}
}

// forget abandons and closes the files that match.
func (a *appender) forget(match func(*incrFile) bool) {
	a.io.Lock()
	defer a.io.Unlock()
	a.mu.Lock()
	for _, file := range a.files {
		if match(file) {
			a.abandon(file)
		}
	}
	a.mu.Unlock()
	a.closeFinished()

	a.mu.Lock()
	defer a.mu.Unlock()
	a.files = slices.DeleteFunc(a.files, match)
}

// rebased says that a new base holds everything before next, which may be nil.
func (a *appender) rebased(next *incrFile) {
	a.forget(func(file *incrFile) bool { return file != next })
	a.mu.Lock()
	defer a.mu.Unlock()
	a.gap = false
	if a.current != nil || !a.enabled {
		if a.broken != nil {
			a.logger.Info("a rewrite has mended the AOF")
		}
		a.broken = nil
	}
	if a.buffered == 0 {
		a.retrying = nil
	}
}

// configure changes the policy. Turning appending off writes and syncs what is left.
func (a *appender) configure(enabled bool, policy FsyncPolicy) {
	a.mu.Lock()
	wasEnabled := a.enabled
	a.enabled, a.policy = enabled, policy
	a.mu.Unlock()
	if wasEnabled && !enabled {
		_ = a.drain() // it has been logged
	}
}
