package aof

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/aof/internal/format"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// maxIncrFiles bounds the incr files in a manifest. Each failed rewrite leaves one
// more. At the limit, the existing AOF ends where the next rewrite starts.
const maxIncrFiles = 32

var (
	errAborted = errors.New("the rewrite was aborted")
	errNotCut  = errors.New("the rewrite was not cut")
)

// Rewrite is a rewrite in progress. Call Cut and then Finish, one after the other
// but from any goroutine, or Abort.
type Rewrite struct {
	log     *Log
	cluster string
	rdb     bool
	doomed  context.Context // ends when the rewrite can no longer succeed
	cancel  context.CancelCauseFunc
	ended   sync.Once

	base format.File
	incr *incrFile // for the records after the cut; nil with appendonly no
	// listed says whether the old manifest lists incr too. It does not if the old
	// files lack a record, since Redis would load across the gap.
	listed bool
	at     *Snapshot // once cut
}

// PrepareRewrite does the slow part of starting a rewrite, while entries go on being
// applied. There can be only one at a time.
func (l *Log) PrepareRewrite() (*Rewrite, error) {
	// Asking first spares the caller a wait for the end of a load.
	if _, err := l.ready(); err != nil {
		return nil, err
	}
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	cluster, err := l.ready()
	if err != nil {
		return nil, err
	}
	r := &Rewrite{log: l, cluster: cluster}
	r.doomed, r.cancel = context.WithCancelCause(context.Background())

	l.mu.Lock()
	settings, started := l.settings, l.rewrites.start(r, time.Now())
	l.mu.Unlock()
	if !started {
		return nil, ErrRewriteInProgress
	}
	if err := r.prepare(settings); err != nil {
		r.end(err)
		return nil, err
	}
	return r, nil
}

func (r *Rewrite) prepare(settings Settings) (err error) {
	dir := r.log.dir
	r.rdb = settings.RDBBase
	r.base = dir.reserveBase(r.rdb)
	if !settings.AppendOnly {
		return nil
	}
	if r.incr, err = dir.createIncr(); err != nil {
		return err
	}
	if r.log.appender.intact() && len(dir.manifest.Incrs) < maxIncrFiles {
		err = dir.commit(dir.withIncr(r.incr.File))
		r.listed = err == nil
	}
	return err
}

// Cut fixes the state that the new base will hold. Call it between two applies, as
// the view for Finish is frozen. It does no I/O.
func (r *Rewrite) Cut(at Snapshot) {
	// Holding mu orders this before or after an install's start, never in between.
	r.log.mu.Lock()
	defer r.log.mu.Unlock()
	switch {
	case r.doomed.Err() != nil:
	case r.at == nil && r.log.appender.cut(at.Index, r.incr, r.cluster):
		r.at = &at
	default:
		r.cancel(fmt.Errorf("cannot cut a rewrite at index %d: the AOF is already past it", at.Index))
	}
}

// Finish writes the base from walk, and switches to it. If it fails the existing
// AOF is whole, and the new files are gone. It fails with ErrOvertaken if a snapshot
// was installed meanwhile.
func (r *Rewrite) Finish(ctx context.Context, walk dataset.Walk) error {
	base, err := r.write(ctx, walk)
	r.log.filesMu.Lock()
	defer r.log.filesMu.Unlock()
	if cause := context.Cause(r.doomed); cause != nil {
		err = cause
	} else if err == nil {
		err = r.commit(base)
	}
	r.end(err)
	return err
}

func (r *Rewrite) write(ctx context.Context, walk dataset.Walk) (baseFile, error) {
	if r.at == nil {
		r.cancel(errNotCut)
	}
	if err := context.Cause(r.doomed); err != nil {
		return baseFile{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.doomed, cancel)()
	return writeBase(ctx, r.log.opts.FS, r.log.dir.pathOf(r.base.Name), r.at.header(r.cluster), r.rdb, walk)
}

func (r *Rewrite) commit(base baseFile) error {
	l := r.log
	manifest := format.Manifest{Cluster: r.cluster, Base: r.base}
	if r.incr != nil {
		manifest.Incrs = []format.File{r.incr.File}
	}
	if err := l.dir.commit(manifest); err != nil {
		return err
	}
	r.listed = true
	l.appender.rebased(r.incr)
	size := base.size + l.appender.stats().size

	l.mu.Lock()
	defer l.mu.Unlock()
	l.base, l.rewrites.baseline = base, size
	return nil
}

// Abort ends a rewrite that will not be finished. After Finish it does nothing.
func (r *Rewrite) Abort() {
	r.cancel(errAborted)
	r.log.filesMu.Lock()
	defer r.log.filesMu.Unlock()
	r.end(errAborted)
}

// end releases the rewrite's files, and records how it went. The caller holds filesMu.
func (r *Rewrite) end(err error) {
	r.ended.Do(func() {
		l := r.log
		r.cancel(errAborted)
		files := []format.File{r.base}
		if r.incr != nil {
			files = append(files, r.incr.File)
			if r.at == nil {
				r.incr.handle.Close() // the appender never had it
			} else if !r.listed {
				l.appender.forget(func(file *incrFile) bool { return file == r.incr })
			}
		}
		if _, unready := l.ready(); !errors.Is(unready, ErrClosed) { // or the directory is no longer ours
			l.dir.release(files...)
		}

		l.mu.Lock()
		took := l.rewrites.end(err, time.Now())
		l.mu.Unlock()
		if err == nil {
			l.opts.Logger.Info("rewrote the AOF", "index", r.at.Index, "bytes", l.currentBase().size, "took", took)
		} else if !interrupted(err) {
			l.opts.Logger.Error("cannot rewrite the AOF", "error", err)
		}
	})
}

// interrupted reports whether a rewrite ended for a reason that says nothing about
// the next one's chances.
func interrupted(err error) bool {
	return errors.Is(err, errAborted) || errors.Is(err, ErrOvertaken) ||
		errors.Is(err, ErrClosed) || errors.Is(err, context.Canceled)
}
