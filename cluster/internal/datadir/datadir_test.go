package datadir

import (
	"path/filepath"
	"syscall"
	"testing"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func newSettings(t *testing.T) *config.Config {
	return &config.Config{Dir: t.TempDir(), DBFilename: "dump.rdb"}
}

func TestOneProcessHoldsTheLock(t *testing.T) {
	settings := newSettings(t)
	lock, err := Lock(vfs.OS{}, settings)
	expect.NoError(t, err)
	defer lock.Close()
	_, err = Lock(vfs.OS{}, settings)
	expect.ErrorContains(t, err, "in use by another process")
}

// limitedDisk is a real disk on which only so many renames succeed.
type limitedDisk struct {
	vfs.OS
	renames int
}

func (d *limitedDisk) Rename(from, to string) error {
	if d.renames--; d.renames < 0 {
		return syscall.EIO
	}
	return d.OS.Rename(from, to)
}

func TestInterruptedReplacementIsFinishedAndKeepsTheOldFiles(t *testing.T) {
	old := []string{"dump.rdb", AOFDir + "/base", LogDir + "/segment"}
	for renames, interrupted := 0, true; interrupted; renames++ {
		disk, settings := vfs.OS{}, newSettings(t)
		for _, name := range old {
			path := filepath.Join(settings.Dir, name)
			expect.NoError(t, disk.MkdirAll(filepath.Dir(path)), vfs.WriteFile(disk, path, []byte("old")))
		}
		expect.NoError(t, StageEmpty(disk, settings.Dir, func(s *identity.State) { s.ClusterID = "new" }))
		_, err := InstallStaged(&limitedDisk{renames: renames}, settings)
		interrupted = err != nil

		lock, err := Lock(disk, settings)
		expect.NoError(t, err)
		self, err := identity.Open(disk, filepath.Join(settings.Dir, RaftDir))
		expect.NoError(t, err, lock.Close())
		expect.Equal(t, "the cluster", self.ClusterID(), "new")
		for _, name := range old {
			kept, _ := filepath.Glob(filepath.Join(settings.Dir, replacedDir+"-*", name))
			expect.Equal(t, "kept copies of "+name, len(kept), 1)
			expect.Equal(t, name+" is still in place", HoldsData(disk, filepath.Join(settings.Dir, name)), false)
		}
	}
}
