package repair

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

const (
	divergedPrefix = "diverged"
	// maxDivergedFolders is how many sets of evidence a node gathers unasked. One that
	// keeps differing has a fault that a new copy does not cure, and would fill its disk.
	maxDivergedFolders = 3
)

// Repairer works on a node whose Raft is not running.
type Repairer struct {
	FS       vfs.FS
	Dir      string
	Identity *identity.File
	Timing   timing.Intervals
	Log      *slog.Logger
	// OthersHaveQuorum looks for a leader that can prove its quorum.
	OthersHaveQuorum func(context.Context) bool
}

// AfterDamage deals with a base or Raft log that cannot be trusted. The node may hold the
// only other copy of an acknowledged write, so it gives up its ID only once the
// rest of the cluster shows a live quorum. Nothing is deleted.
func (r *Repairer) AfterDamage(ctx context.Context, damage error) error {
	if len(r.Identity.State().Peers) == 0 {
		return fmt.Errorf("%w; this node has no peers to copy from, so use 'holdfast restore' with a backup", damage)
	}
	r.Log.Error("this node's data is damaged; it will rejoin as a new member once the others show a live quorum", "damage", damage)
	for !r.OthersHaveQuorum(ctx) {
		if !task.Sleep(ctx, r.Timing.Election) {
			return nil
		}
	}
	aside, err := r.setAside("damaged")
	if err != nil {
		return fmt.Errorf("setting damaged files aside: %w", err)
	}
	r.Log.Warn("moved the damaged files aside; delete them when you no longer want them", "dir", aside)
	return failure.ErrStartOver
}

// AfterDivergence deals with a node that was outvoted. Since Raft does not run, the node
// neither leads nor sends snapshots, and its files stay as they were. awaitOperator
// returns once an operator has asked for the repair, where that is needed.
func (r *Repairer) AfterDivergence(ctx context.Context, awaitOperator func(context.Context) error) error {
	if r.Identity.State().Divergence.NeedsOperator || r.divergedFolders() >= maxDivergedFolders {
		if err := awaitOperator(ctx); err != nil {
			return err
		}
	}
	for !r.OthersHaveQuorum(ctx) {
		if !task.Sleep(ctx, r.Timing.Election) {
			return ctx.Err()
		}
	}
	aside, err := r.setAside(divergedPrefix)
	if err != nil {
		return fmt.Errorf("setting the differing files aside: %w", err)
	}
	r.Log.Warn("moved the differing files aside, and will copy the majority's data; keep them for a bug report", "dir", aside)
	return failure.ErrStartOver
}

func (r *Repairer) divergedFolders() int {
	names, _ := r.FS.List(r.Dir) // setAside reports a failing disk
	return len(slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, divergedPrefix+"-") }))
}

// setAside moves the data away and then changes the ID. After a crash between the
// two, the next start comes here again.
func (r *Repairer) setAside(prefix string) (aside string, err error) {
	disk, dir := r.FS, r.Dir
	aside = filepath.Join(dir, datadir.Stamped(prefix))
	if err := disk.MkdirAll(aside); err != nil {
		return "", err
	}
	if err := r.Identity.Update(func(s *identity.State) { s.Distrusted = true }); err != nil {
		return "", err
	}
	if err := datadir.MoveAside(disk, dir, aside); err != nil {
		return "", err
	}
	return aside, r.Identity.Update(func(s *identity.State) {
		s.NodeID, s.Standing, s.FirstConfiguration, s.Distrusted = identity.NewID(), identity.Fresh, nil, false
		s.Divergence = identity.Divergence{}
	})
}
