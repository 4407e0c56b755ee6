package aof

import (
	"errors"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	// fsyncInterval is how often everysec syncs.
	fsyncInterval = time.Second
	// maxPostponement is how long everysec holds writes back for a running fsync.
	// They would likely block behind it.
	maxPostponement = 2 * time.Second
	// maxPostponed is how many bytes it holds back, far enough under maxBuffered
	// that waiting never costs a rewrite.
	maxPostponed = maxBuffered / 4
)

// fsyncClock follows the background fsync of everysec.
type fsyncClock struct {
	running bool
	started time.Time // of the running one, or else the last
}

// flushPlan is what one flush does.
type flushPlan uint8

const (
	postpone flushPlan = iota
	writeOnly
	writeLate // although an fsync is running
	writeThenSync
	writeThenStartSync
)

func (c fsyncClock) plan(policy FsyncPolicy, buffered int, now time.Time) flushPlan {
	switch age := now.Sub(c.started); {
	case policy == FsyncAlways:
		return writeThenSync
	case policy == FsyncNo:
		return writeOnly
	case c.running && (buffered == 0 || age < maxPostponement && buffered < maxPostponed):
		return postpone
	case c.running:
		return writeLate
	case age < fsyncInterval:
		return writeOnly
	default:
		return writeThenStartSync
	}
}

// flush writes and syncs as the policy says. With nothing new, it does no I/O.
func (a *appender) flush() {
	a.io.Lock()
	defer a.io.Unlock()
	a.mu.Lock()
	plan := a.fsync.plan(a.policy, a.buffered, time.Now())
	if plan == writeLate {
		a.delayed++
	}
	a.mu.Unlock()

	if plan != postpone {
		_ = a.write() // it has been logged, and shows in Stats
	}
	switch plan {
	case writeThenSync:
		_ = a.sync(a.unsynced()) // likewise
	case writeThenStartSync:
		a.startSync()
	}
	a.closeFinished()
}

// drain stops taking records, then writes, syncs and closes every file.
func (a *appender) drain() error {
	a.io.Lock()
	defer a.io.Unlock()
	a.mu.Lock()
	a.current = nil
	a.mu.Unlock()

	a.background.Wait()
	err := errors.Join(a.write(), a.sync(a.unsynced()))
	if err != nil {
		a.fail(err)
	}
	a.closeFinished()
	return err
}

// write writes what is buffered. It stops at the first failure, so that no file has
// a record that an earlier file should have come before. The caller holds io.
func (a *appender) write() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, file := range a.files { // only a holder of io takes files out
		for goal := file.size + int64(file.unsent); file.size < goal && !file.abandoned; {
			if err := a.writeNext(file); err != nil {
				return err
			}
		}
	}
	return nil
}

// writeNext makes one write. The caller holds io and mu, which is dropped meanwhile.
func (a *appender) writeNext(file *incrFile) error {
	if len(file.writing) == 0 {
		file.writing, file.pending = file.pending, file.writing
	}
	a.mu.Unlock()
	_, err := file.handle.WriteAt(file.writing, file.size)
	if err != nil {
		// Half a record would keep Redis from loading the file. If it stays, the
		// next attempt overwrites it, or the next load cuts it.
		_ = file.handle.Truncate(file.size)
	}
	a.mu.Lock()

	switch {
	case err != nil && a.retrying == nil:
		a.logger.Error("cannot write to the AOF; will try again", "error", err)
	case err == nil && a.retrying != nil:
		a.logger.Info("writing to the AOF works again")
	}
	if a.retrying = err; err != nil {
		return err
	}
	file.size += int64(len(file.writing))
	if !file.abandoned {
		file.unsent -= len(file.writing)
		a.buffered -= len(file.writing)
	}
	if file.writing = file.writing[:0]; cap(file.writing) > maxIdleBuffer {
		file.writing = nil
	}
	return nil
}

// syncJob is a file to sync, and how much of it that will make durable.
type syncJob struct {
	file   *incrFile
	handle vfs.File
	size   int64
}

func (a *appender) unsynced() (jobs []syncJob) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, file := range a.files {
		if file.needsSync() && !file.abandoned {
			jobs = append(jobs, syncJob{file, file.handle, file.size})
		}
	}
	return jobs
}

// startSync syncs in the background. The caller holds io.
func (a *appender) startSync() {
	jobs := a.unsynced()
	if len(jobs) == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.fsync = fsyncClock{running: true, started: time.Now()}
	a.background.Go(func() {
		_ = a.sync(jobs) // it has been logged, and shows in Stats
		a.mu.Lock()
		defer a.mu.Unlock()
		a.fsync.running = false
	})
}

func (a *appender) sync(jobs []syncJob) error {
	for _, job := range jobs {
		start := time.Now()
		err := job.handle.Sync()
		a.observeFsync(time.Since(start))
		if err := a.synced(job, err); err != nil {
			return err
		}
	}
	return nil
}

func (a *appender) synced(job syncJob, err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case job.file.abandoned: // and perhaps closed under the fsync
		return nil
	case err != nil:
		// The kernel may have dropped the pages, so trying again would prove nothing.
		job.file.tainted = true
		a.giveUp(err)
	default:
		job.file.synced, job.file.inherited = max(job.file.synced, job.size), false
	}
	return err
}

// closeFinished closes the files that have nothing more coming. The caller holds io.
func (a *appender) closeFinished() {
	var finished []incrFile
	a.mu.Lock()
	for _, file := range a.files {
		durable := file != a.current && file.unsent == 0 && !file.needsSync()
		if file.handle != nil && (durable || file.abandoned) {
			a.abandon(file)
			if file.tainted {
				file.size = file.synced
			}
			finished = append(finished, *file)
			file.handle, file.writing = nil, nil
		}
	}
	a.mu.Unlock()
	for _, file := range finished {
		if file.tainted {
			_ = file.handle.Truncate(file.size) // or else a later load finds the hole, and cuts it
		}
		file.handle.Close()
	}
}
