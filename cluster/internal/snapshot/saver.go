package snapshot

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/rdb"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// saveRetry is how long the save points wait after a failure.
const saveRetry = 5 * time.Second

// ErrSaveRunning refuses a background save during another.
var ErrSaveRunning = errors.New("ERR Background save already in progress")

// SaveStatus holds the figures of saves. See cluster.SaveStatus for the fields.
type SaveStatus struct {
	InProgress, Scheduled bool
	Last                  time.Time
	Changes, Saves        int64
	Started               time.Time
	Took                  time.Duration
	Err                   error
}

// Saver writes dump.rdb, which is an export: no restart reads it. Background saves
// run on the rewriter's goroutine, so that they and rewrites wait for each other.
type Saver struct {
	SaverConfig
	requested task.Signal

	writing sync.Mutex // held while the file is written

	mu           sync.Mutex
	state        SaveStatus
	savedChanges int64
}

// Machine is the state that is written out. See fsm.Machine.
type Machine interface {
	Position() effect.Position
	Stats() fsm.Stats
	Freeze() *fsm.View
}

// SaverConfig is what a Saver needs.
type SaverConfig struct {
	FS       vfs.FS
	Machine  Machine
	Applied  *progress.Index
	Settings func() *config.Config
	Log      *slog.Logger
}

// NewSaver returns a saver that counts from now.
func NewSaver(c SaverConfig) *Saver {
	return &Saver{SaverConfig: c, requested: task.NewSignal(), state: SaveStatus{Last: time.Now(), Took: -time.Second}}
}

// Status returns the present figures.
func (s *Saver) Status() SaveStatus {
	changes := s.Machine.Stats().Changes
	s.mu.Lock()
	defer s.mu.Unlock()
	status := s.state
	status.Changes = max(0, changes-s.savedChanges)
	return status
}

func (s *Saver) update(change func(*SaveStatus)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.state)
}

// Request asks for a background save, which is only scheduled while a rewrite runs.
func (s *Saver) Request(rewriting bool) error {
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
func (s *Saver) due() bool {
	points := s.Settings().Save
	if len(points) == 0 {
		return false
	}
	status := s.Status()
	if status.Err != nil && time.Since(status.Started) < status.Took+saveRetry {
		return false
	}
	return slices.ContainsFunc(points, func(point config.SavePoint) bool {
		return status.Changes >= point.Changes && time.Since(status.Last) > point.After
	})
}

func (s *Saver) saveRequested(ctx context.Context) {
	s.update(func(state *SaveStatus) { state.InProgress, state.Scheduled = true, false })
	_ = s.Save(ctx) // the log and the status have it
	s.update(func(state *SaveStatus) { state.InProgress = false })
}

// Save writes the file, after any save that is under way.
func (s *Saver) Save(ctx context.Context) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.update(func(state *SaveStatus) { state.Started = time.Now() })
	settings, changes, view := s.Settings(), s.Machine.Stats().Changes, s.Machine.Freeze()
	defer view.Release()
	aux := []rdb.Aux{{Name: datadir.DumpMark, Value: []byte(version.Version)}}
	err := vfs.Replace(s.FS, filepath.Join(settings.Dir, settings.DBFilename), func(file vfs.File) error {
		return rdb.Write(vfs.Cancellable(ctx, &vfs.PacedWriter{File: file}), aux, throttled(view.Walk, s.Applied))
	})
	if err != nil && ctx.Err() == nil {
		s.Log.Error("the RDB file could not be saved; the AOF and the Raft log hold the data", "error", err)
	}
	s.update(func(state *SaveStatus) {
		if state.Took, state.Err = time.Since(state.Started), err; err == nil {
			state.Last, s.savedChanges = time.Now(), changes
			state.Saves++
		}
	})
	return err
}
