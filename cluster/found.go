package cluster

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// A new cluster's files are built in draftDir, which is renamed to foundingDir once
// it is whole. From then on they take the place of the directory's present files,
// at the next start if a crash comes between.
const (
	draftDir    = "founding.tmp"
	foundingDir = "founding"
	replacedDir = "replaced" // within foundingDir, until it gets a name with the time
)

// found makes the data directory that of a new cluster of one, with a new node ID
// and cluster ID, holding the machine's state. The caller has locked the directory, and
// describes in the new identity where the state came from.
//
// The data and Raft state that were there move to the returned folder, which is ""
// if there were none.
func found(ctx context.Context, options Options, machine *fsm.Machine, describe func(*identity.State)) (kept string, err error) {
	disk, settings := options.FS, options.Config.Current()
	last, at := machine.Position(), machine.Level()
	if last.Index == 0 { // Redis's data, which makes a new cluster like any other
		at = level.Max
	}
	draft, self, err := newDraft(options, func(s *identity.State) {
		s.ClusterID, s.Standing, s.Pledge = identity.NewID(), identity.Joined, identity.PledgeOf(at)
		describe(s)
	})
	if err != nil {
		return "", err
	}
	founder := seat{id: raft.ServerID(self.State().NodeID), name: settings.NodeName, voter: true}

	// An empty entry gives data from Redis its hash seed and level. The second puts the
	// base at firstBaseIndex or later.
	index, term := last.Index+2, last.Term+1
	if err := machine.Apply(index-1, term, fsm.AppendEntryAt(nil, at, last.Time, randomSeed()), nil); err != nil {
		return "", err
	}
	machine.SetMembers(index, term, []string{string(founder.id)})
	view := machine.Freeze()
	defer view.Release()
	base := aof.Snapshot{Position: view.Position(), Configuration: roster{founder}.configuration(), ConfigurationIndex: index}
	files := aof.Options{FS: disk, Dir: filepath.Join(draft, aofDir), Logger: options.Logger, Settings: aofSettings(settings)}
	if err := aof.Create(ctx, files, self.ClusterID(), base, view.Walk); err != nil {
		return "", err
	}
	if err := move(disk, draft, filepath.Join(settings.Dir, foundingDir)); err != nil {
		return "", err
	}
	return finishFounding(disk, settings)
}

// stageEmpty has the next start replace the directory's files with only a new identity.
func stageEmpty(options Options, describe func(*identity.State)) error {
	draft, _, err := newDraft(options, describe)
	if err == nil {
		err = options.FS.MkdirAll(filepath.Join(draft, aofDir))
	}
	if err != nil {
		return err
	}
	return move(options.FS, draft, filepath.Join(options.Config.Current().Dir, foundingDir))
}

func newDraft(options Options, describe func(*identity.State)) (draft string, self *identity.File, err error) {
	disk := options.FS
	draft = filepath.Join(options.Config.Current().Dir, draftDir)
	if err := errors.Join(removeTree(disk, draft), disk.MkdirAll(filepath.Join(draft, raftDir))); err != nil {
		return "", nil, err
	}
	if self, err = identity.Open(disk, filepath.Join(draft, raftDir)); err != nil {
		return "", nil, err
	}
	return draft, self, self.Update(describe)
}

// finishFounding puts the files in foundingDir in place, if there are any. It can be
// repeated after a crash at any point.
func finishFounding(disk vfs.FS, settings *config.Config) (kept string, err error) {
	dir := settings.Dir
	founding := filepath.Join(dir, foundingDir)
	staged, err := disk.List(founding)
	if err != nil {
		return "", ignoreMissing(err)
	}
	replaced := filepath.Join(founding, replacedDir)
	for _, name := range dataNames(settings) {
		live, isStaged := filepath.Join(dir, name), slices.Contains(staged, name)
		if !isStaged && (name == aofDir || name == raftDir) {
			continue // the new one is in place already
		}
		if holdsData(disk, live) {
			err = errors.Join(disk.MkdirAll(replaced), move(disk, live, filepath.Join(replaced, name)))
		} else {
			err = removeTree(disk, live)
		}
		if err == nil && isStaged {
			err = move(disk, filepath.Join(founding, name), live)
		}
		if err != nil {
			return "", err
		}
	}
	kept = filepath.Join(dir, stamped(replacedDir))
	if err := move(disk, replaced, kept); errors.Is(err, fs.ErrNotExist) {
		kept = ""
	} else if err != nil {
		return "", err
	}
	return kept, disk.Remove(founding)
}
