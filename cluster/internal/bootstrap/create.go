package bootstrap

import (
	"context"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/clock"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// create makes the data directory that of a new cluster of one, with a new node ID
// and cluster ID, holding the machine's state. The caller has locked the directory, and
// describes in the new identity where the state came from.
//
// The data and Raft state that were there move to the returned folder, which is ""
// if there were none.
func create(ctx context.Context, options storage.Options, machine *fsm.Machine, describe func(*identity.State)) (kept string, err error) {
	disk, settings := options.FS, options.Settings
	last, at := machine.Position(), machine.Level()
	if last.Index == 0 { // Redis's data, which makes a new cluster like any other
		at = level.Max
	}
	draft, self, err := datadir.NewDraft(disk, settings.Dir, func(s *identity.State) {
		s.ClusterID, s.Standing, s.Pledge = identity.NewID(), identity.Joined, identity.PledgeOf(at)
		describe(s)
	})
	if err != nil {
		return "", err
	}
	first := roster.Member{ID: raft.ServerID(self.State().NodeID), Name: settings.NodeName, Voter: true}

	// An empty entry gives data from Redis its hash seed and level. The second puts the
	// base at storage.FirstBaseIndex or later.
	index, term := last.Index+2, last.Term+1
	if err := machine.Apply(index-1, term, fsm.AppendEntryAt(nil, at, last.Time, clock.Seed()), nil); err != nil {
		return "", err
	}
	machine.SetMembers(index, term, []string{string(first.ID)})
	view := machine.Freeze()
	defer view.Release()
	base := aof.Snapshot{Position: view.Position(), Configuration: roster.List{first}.Configuration(), ConfigurationIndex: index}
	files := aof.Options{FS: disk, Dir: filepath.Join(draft, datadir.AOFDir), Logger: options.Logger, Settings: storage.AOFSettings(settings)}
	if err := aof.Create(ctx, files, self.ClusterID(), base, view.Walk); err != nil {
		return "", err
	}
	if err := datadir.Stage(disk, settings.Dir, draft); err != nil {
		return "", err
	}
	return datadir.InstallStaged(disk, settings)
}
