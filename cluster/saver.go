package cluster

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	// saveRetry is how long the save points wait after a failure.
	saveRetry = 5 * time.Second
	// dumpMark names the first auxiliary field of our dumps, and tells them from Redis's.
	dumpMark = "holdfast-ver"
)

// Why a background save was refused.
var (
	ErrSaveRunning      = errors.New("ERR Background save already in progress")
	errSaveMustSchedule = errors.New("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
		"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible")
)

// SaveStatus holds the rdb_ figures of INFO persistence.
type SaveStatus struct {
	// InProgress and Scheduled are those of a background save, which waits for a rewrite.
	InProgress, Scheduled bool
	// Last is when the last save that succeeded ended, or else when the node started.
	Last time.Time
	// Changes counts the changes that that save lacks.
	Changes int64
	Saves   int64
	// Started, Took and Err describe the latest attempt. Took is -1s until one has ended.
	Started time.Time
	Took    time.Duration
	Err     error
}

// saver writes dump.rdb, which is an export: no restart reads it. Background saves
// run on the rewriter's goroutine, so that they and rewrites wait for each other.
type saver struct {
	disk      vfs.FS
	machine   *fsm.Machine
	applied   *progress
	settings  func() *config.Config
	log       *slog.Logger
	requested task.Signal

	writing sync.Mutex // held while the file is written

	mu           sync.Mutex
	state        SaveStatus
	savedChanges int64
}

func newSaver(p *parts) *saver {
	return &saver{
		disk: p.options.FS, machine: p.machine, applied: p.applied, settings: p.settings, log: p.log, requested: task.NewSignal(),
		state: SaveStatus{Last: time.Now(), Took: -time.Second},
	}
}

func (s *saver) status() SaveStatus {
	changes := s.machine.Stats().Changes
	s.mu.Lock()
	defer s.mu.Unlock()
	status := s.state
	status.Changes = max(0, changes-s.savedChanges)
	return status
}

func (s *saver) update(change func(*SaveStatus)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.state)
}

// request asks for a background save, which is only scheduled while a rewrite runs.
func (s *saver) request(rewriting bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state.InProgress {
		return ErrSaveRunning
	}
	if !s.state.Scheduled {
		s.state.InProgress, s.state.Scheduled, s.state.Started = !rewriting, rewriting, time.Now()
		s.requested.Send()
	}
	return nil
}

// due reports whether a save point has been reached.
func (s *saver) due() bool {
	points := s.settings().Save
	if len(points) == 0 {
		return false
	}
	status := s.status()
	if status.Err != nil && time.Since(status.Started) < status.Took+saveRetry {
		return false
	}
	return slices.ContainsFunc(points, func(point config.SavePoint) bool {
		return status.Changes >= point.Changes && time.Since(status.Last) > point.After
	})
}

func (s *saver) saveRequested(ctx context.Context) {
	s.update(func(state *SaveStatus) { state.InProgress, state.Scheduled = true, false })
	_ = s.save(ctx) // the log and the status have it
	s.update(func(state *SaveStatus) { state.InProgress = false })
}

func (s *saver) save(ctx context.Context) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.update(func(state *SaveStatus) { state.Started = time.Now() })
	settings, changes, view := s.settings(), s.machine.Stats().Changes, s.machine.Freeze()
	defer view.Release()
	aux := []rdb.Aux{{Name: dumpMark, Value: []byte(version.Version)}}
	err := vfs.Replace(s.disk, filepath.Join(settings.Dir, settings.DBFilename), func(file vfs.File) error {
		return rdb.Write(vfs.Cancellable(ctx, &vfs.PacedWriter{File: file}), aux, courteous(view.Walk, s.applied))
	})
	if err != nil && ctx.Err() == nil {
		s.log.Error("the RDB file could not be saved; the AOF and the Raft log hold the data", "error", err)
	}
	s.update(func(state *SaveStatus) {
		if state.Took, state.Err = time.Since(state.Started), err; err == nil {
			state.Last, s.savedChanges = time.Now(), changes
			state.Saves++
		}
	})
	return err
}

// Save writes the RDB file, after any save that is under way.
func (n *Node) Save(ctx context.Context) error {
	if n.rewriter.Load() == nil {
		return ErrClusterDown
	}
	n.catchUpIfPossible()
	return n.saver.save(ctx)
}

// BackgroundSave starts writing the RDB file. During a rewrite it fails, unless it may
// schedule the save for afterwards.
func (n *Node) BackgroundSave(maySchedule bool) (scheduled bool, err error) {
	if n.rewriter.Load() == nil {
		return false, ErrClusterDown
	}
	n.catchUpIfPossible()
	rewriting := n.Status().AOF.RewriteInProgress
	if rewriting && !maySchedule {
		return false, errSaveMustSchedule
	}
	return rewriting, n.saver.request(rewriting)
}

// catchUpIfPossible applies what has been acknowledged anywhere. A node without a
// quorum goes on with what it has, since a dump may be most wanted then.
func (n *Node) catchUpIfPossible() {
	if n.patience.routed.Load() {
		_, _ = n.reader.barrier()
	}
}
