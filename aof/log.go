package aof

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Log is a node's AOF. It is safe for concurrent use.
type Log struct {
	opts     Options
	lock     io.Closer
	appender appender
	progress loadProgress
	stop     chan struct{}
	ticking  sync.WaitGroup

	// filesMu is held while the set of files is read or changed, which can take
	// long. Append, Flush, Cut and Stats never wait for it.
	filesMu sync.Mutex
	dir     *directory

	mu       sync.Mutex
	settings Settings
	cluster  string
	base     baseFile
	// unready is why the state machine cannot be taken to match the files:
	// ErrNotLoaded or ErrClosed.
	unready  error
	rewrites rewriteHistory
	cuts     int64
}

// Open locks an appendonlydir, and reads its manifest and the header of its base.
// It fails with a *DamageError, *VersionError, *ClusterError, *RedisFilesError or
// vfs.ErrLocked rather than start from less than the directory holds.
func Open(opts Options) (*Log, error) {
	opts = opts.withDefaults()
	lock, err := lockDir(opts)
	if err != nil {
		return nil, err
	}
	l := &Log{opts: opts, lock: lock, settings: opts.Settings, stop: make(chan struct{})}
	l.appender.logger, l.appender.observeFsync = opts.Logger, opts.ObserveFsync
	l.appender.configure(opts.Settings.AppendOnly, opts.Settings.Fsync)
	if err := l.inspect(); err != nil {
		lock.Close()
		return nil, withRemedy(err)
	}
	l.ticking.Go(l.tick)
	return l, nil
}

// lockDir makes and locks the directory, but leaves one of Redis's untouched.
func lockDir(opts Options) (io.Closer, error) {
	if err := opts.FS.MkdirAll(opts.Dir); err != nil {
		return nil, err
	}
	_, err := findManifest(opts.FS, opts.Dir)
	if _, redis := errors.AsType[*RedisFilesError](err); redis {
		return nil, err
	}
	return opts.FS.Lock(filepath.Join(opts.Dir, lockName))
}

func (l *Log) inspect() error {
	manifest, err := findManifest(l.opts.FS, l.opts.Dir)
	if err != nil {
		return err
	}
	// A killed process may have renamed the manifest and not synced it. The Raft
	// log is about to be compacted on the strength of it.
	if err := l.opts.FS.SyncDir(l.opts.Dir); err != nil {
		return err
	}
	l.dir, l.cluster = newDirectory(l.opts, manifest), manifest.Cluster
	if manifest.Base.Name != "" {
		if l.base, err = inspectBase(l.opts.FS, l.dir.pathOf(manifest.Base.Name), manifest.Cluster); err != nil {
			return err
		}
	}
	if len(manifest.Files()) > 0 {
		l.unready = ErrNotLoaded
	}
	l.dir.sweep()
	return nil
}

// tick writes what a flush postponed, and syncs what the last flush left unsynced.
func (l *Log) tick() {
	for {
		select {
		case <-time.After(task.UntilTick(task.TickPeriod)):
			l.Flush()
		case <-l.stop:
			return
		}
	}
}

// ClusterID returns the cluster that the files belong to, or "" if none is known.
func (l *Log) ClusterID() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cluster
}

// SetClusterID says which cluster the node belongs to. Nothing is written before it
// is known. If the files are another cluster's it fails with a *ClusterError.
func (l *Log) SetClusterID(id string) error {
	if err := checkClusterID(id); err != nil || l.ClusterID() == id {
		return err
	}
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	switch known := l.ClusterID(); {
	case known == id:
		return nil
	case known != "":
		return &ClusterError{Path: l.opts.Dir, Found: known, Want: id}
	}
	if _, err := l.ready(); errors.Is(err, ErrClosed) {
		return err
	}
	if err := l.dir.commit(format.Manifest{Cluster: id}); err != nil {
		return err
	}
	l.mu.Lock()
	l.cluster = id
	l.mu.Unlock()
	l.startIncr()
	return nil
}

// maxClusterID is the longest cluster ID in bytes, which keeps it on one line of
// the manifest.
const maxClusterID = 256

func checkClusterID(id string) error {
	if id == "" || len(id) > maxClusterID || strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return fmt.Errorf("cluster ID %q is not one word of 1 to %d ASCII characters", id, maxClusterID)
	}
	return nil
}

// ready returns the cluster's ID if the files may be changed.
func (l *Log) ready() (cluster string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unready == nil && l.cluster == "" {
		return "", ErrNoCluster
	}
	return l.cluster, l.unready
}

// startIncr carries on the AOF in a new incr file, if appending is on and nothing is
// missing so far. The caller holds filesMu.
func (l *Log) startIncr() {
	cluster := l.ClusterID()
	if cluster == "" || !l.appender.startable() {
		return
	}
	file, err := l.dir.createIncr()
	if err != nil {
		l.appender.fail(err)
		return
	}
	defer l.dir.release(file.File)
	if err := l.dir.commit(l.dir.withIncr(file.File)); err != nil {
		file.handle.Close()
		l.appender.fail(err)
		return
	}
	l.appender.carryOn(file, cluster)
}

// Append buffers a record, and drops one that the AOF already holds. It implements
// effect.Sink.
func (l *Log) Append(record *effect.Record) { l.appender.append(record) }

// Flush writes and syncs the buffer as appendfsync says. Call it after each applied
// group of entries, before their replies go out. A failure shows in Stats and the
// log, and mends itself: the Raft log has the data.
func (l *Log) Flush() { l.appender.flush() }

// Configure changes the settings. Turning AppendOnly off syncs the incr file.
// Turning it on makes a rewrite due, since the files have fallen behind.
func (l *Log) Configure(settings Settings) {
	l.mu.Lock()
	l.settings = settings
	l.mu.Unlock()
	l.appender.configure(settings.AppendOnly, settings.Fsync)
}

// Close writes and syncs what is buffered, and unlocks the directory. A rewrite or
// an install that is under way will fail.
func (l *Log) Close() error {
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	if !l.setUnready(ErrClosed) {
		return nil
	}
	close(l.stop)
	l.ticking.Wait()
	return errors.Join(l.appender.drain(), l.lock.Close())
}

// setUnready dooms any rewrite in progress, and refuses new ones. It reports false if
// the Log is closed. The caller holds filesMu.
func (l *Log) setUnready(why error) (open bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(l.unready, ErrClosed) {
		return false
	}
	l.unready = why
	if rewrite := l.rewrites.running; rewrite != nil && errors.Is(why, ErrClosed) {
		rewrite.cancel(ErrClosed)
	} else if rewrite != nil {
		rewrite.cancel(ErrOvertaken)
	}
	return true
}
