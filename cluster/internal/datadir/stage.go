package datadir

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// A new cluster's files are built in draftDir, which is renamed to stagedDir once
// it is whole. From then on they take the place of the directory's present files,
// at the next start if a crash comes between. Released programs know these names.
const (
	draftDir    = "founding.tmp"
	stagedDir   = "founding"
	replacedDir = "replaced" // within stagedDir, until it gets a name with the time
)

// StageEmpty has the next start replace the directory's files with only a new identity.
func StageEmpty(disk vfs.FS, dir string, describe func(*identity.State)) error {
	draft, _, err := NewDraft(disk, dir, describe)
	if err == nil {
		err = disk.MkdirAll(filepath.Join(draft, AOFDir))
	}
	if err != nil {
		return err
	}
	return Stage(disk, dir, draft)
}

// NewDraft starts the files of a new node afresh, with the identity that describe gives it.
func NewDraft(disk vfs.FS, dir string, describe func(*identity.State)) (draft string, self *identity.File, err error) {
	draft = filepath.Join(dir, draftDir)
	if err := errors.Join(removeTree(disk, draft), disk.MkdirAll(filepath.Join(draft, RaftDir))); err != nil {
		return "", nil, err
	}
	if self, err = identity.Open(disk, filepath.Join(draft, RaftDir)); err != nil {
		return "", nil, err
	}
	return draft, self, self.Update(describe)
}

// InstallStaged puts the files in stagedDir in place, if there are any. It can be
// repeated after a crash at any point.
func InstallStaged(disk vfs.FS, settings *config.Config) (kept string, err error) {
	dir := settings.Dir
	stage := filepath.Join(dir, stagedDir)
	staged, err := disk.List(stage)
	if err != nil {
		return "", ignoreMissing(err)
	}
	replaced := filepath.Join(stage, replacedDir)
	for _, name := range DataNames(settings) {
		live, isStaged := filepath.Join(dir, name), slices.Contains(staged, name)
		if !isStaged && (name == AOFDir || name == RaftDir) {
			continue // the new one is in place already
		}
		if HoldsData(disk, live) {
			err = errors.Join(disk.MkdirAll(replaced), move(disk, live, filepath.Join(replaced, name)))
		} else {
			err = removeTree(disk, live)
		}
		if err == nil && isStaged {
			err = move(disk, filepath.Join(stage, name), live)
		}
		if err != nil {
			return "", err
		}
	}
	kept = filepath.Join(dir, Stamped(replacedDir))
	if err := move(disk, replaced, kept); errors.Is(err, fs.ErrNotExist) {
		kept = ""
	} else if err != nil {
		return "", err
	}
	return kept, disk.Remove(stage)
}

// Stage commits the directory to a draft that is whole. InstallStaged, or the next Lock, puts it in place.
func Stage(disk vfs.FS, dir, draft string) error {
	return move(disk, draft, filepath.Join(dir, stagedDir))
}
