package repair

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

var errDamage = errors.New("a bad checksum")

// newRepairer returns that of a member with an AOF, whose peers have a quorum.
func newRepairer(t *testing.T) *Repairer {
	disk, dir := vfs.OS{}, t.TempDir()
	expect.NoError(t, disk.MkdirAll(filepath.Join(dir, datadir.AOFDir)), vfs.WriteFile(disk, filepath.Join(dir, datadir.AOFDir, "base"), []byte("data")))
	self, err := identity.Open(disk, dir)
	expect.NoError(t, err)
	expect.NoError(t, self.Update(func(s *identity.State) { s.Standing, s.Peers = identity.Joined, map[string]string{"b": "b:1"} }))
	return &Repairer{
		FS: disk, Dir: dir, Identity: self, Timing: timing.Intervals{Election: time.Millisecond}, Log: slog.New(slog.DiscardHandler),
		OthersHaveQuorum: func(context.Context) bool { return true },
	}
}

func (r *Repairer) hasAOF() bool {
	return datadir.HoldsData(r.FS, filepath.Join(r.Dir, datadir.AOFDir))
}

func TestDamagedNodeKeepsItsDataAndIDUntilTheOthersHaveAQuorum(t *testing.T) {
	r, asked := newRepairer(t), 0
	id := r.Identity.State().NodeID
	r.OthersHaveQuorum = func(context.Context) bool {
		expect.Equal(t, "the node is as it was", r.hasAOF() && r.Identity.State().NodeID == id, true)
		asked++
		return asked == 3
	}
	expect.Equal(t, "the result", r.AfterDamage(t.Context(), errDamage), failure.ErrStartOver)
	expect.Equal(t, "times that it asked", asked, 3)
	self := r.Identity.State()
	expect.Equal(t, "the node is a new one", !r.hasAOF() && self.NodeID != id && self.Standing == identity.Fresh, true)
	kept, _ := filepath.Glob(filepath.Join(r.Dir, "damaged-*", datadir.AOFDir, "base"))
	expect.Equal(t, "kept copies", len(kept), 1)
}

func TestNodeWithoutPeersIsNotRepaired(t *testing.T) {
	r := newRepairer(t)
	expect.NoError(t, r.Identity.Update(func(s *identity.State) { s.Peers = nil }))
	expect.ErrorContains(t, r.AfterDamage(t.Context(), errDamage), "holdfast restore")
	expect.Equal(t, "it has its AOF", r.hasAOF(), true)
}

func TestNodeThatKeepsDifferingWaitsForTheOperator(t *testing.T) {
	for folders, want := range map[int]error{maxDivergedFolders - 1: failure.ErrStartOver, maxDivergedFolders: context.Canceled} {
		r := newRepairer(t)
		for i := range folders {
			expect.NoError(t, r.FS.MkdirAll(filepath.Join(r.Dir, fmt.Sprint(divergedPrefix, "-", i))))
		}
		expect.Equal(t, "the result", r.AfterDivergence(t.Context(), func(context.Context) error { return context.Canceled }), want)
		expect.Equal(t, "it has its AOF", r.hasAOF(), folders == maxDivergedFolders)
	}
}
