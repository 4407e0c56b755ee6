package aof

import (
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// Load replays the base and the incr files, and readies the Log for the records
// after them. Call it after Open, and again after a snapshot has been installed.
//
// A damaged incr file is cut, and later ones are dropped: the Raft log will supply
// their entries again. A damaged base gives a *DamageError, and the loader's state
// must be thrown away.
func (l *Log) Load(into effect.Loader) error {
	l.filesMu.Lock()
	defer l.filesMu.Unlock()
	if !l.setUnready(ErrNotLoaded) {
		return ErrClosed
	}
	_ = l.appender.drain() // whatever it could not write, the Raft log has

	started := time.Now()
	l.progress.set(0, 0)
	l.progress.started.Store(&started)
	defer l.progress.started.Store(nil)

	r := &reader{fs: l.opts.FS, dir: l.opts.Dir, manifest: l.dir.manifest, into: into, progress: l.progress.set}
	err := r.read()
	damage, damaged := errors.AsType[*DamageError](err)
	if err != nil && (!damaged || r.inBase()) {
		return withRemedy(err)
	}
	var cutErr error
	if damaged {
		cutErr = l.cutDamage(r, damage)
	}
	l.resume(r, cutErr)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.unready, l.rewrites.baseline = nil, l.base.size
	if damaged {
		l.cuts++
	}
	return nil
}

// resume has the appender carry on where r ended: in the last incr file, so that
// restarts do not multiply them.
func (l *Log) resume(r *reader, err error) {
	var files []*incrFile
	for _, name := range l.dir.manifest.Incrs {
		path := l.dir.pathOf(name.Name)
		size := sizeOf(l.opts.FS, path)
		file := &incrFile{File: name, size: size, synced: size, inherited: size > 0}
		if files = append(files, file); err == nil {
			file.handle, err = l.opts.FS.OpenWritable(path)
		}
	}
	switch last := len(files) - 1; {
	case err != nil:
		l.appender.reset(files, r.last.Index, err)
	case last < 0:
		l.appender.reset(nil, r.last.Index, nil)
		l.startIncr()
	default:
		files[last].encoder = r.resume
		l.appender.reset(files[:last], r.last.Index, nil)
		l.appender.carryOn(files[last], r.cluster)
	}
}
