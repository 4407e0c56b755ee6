package storage

import (
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// member is the identity of a node that has joined its cluster.
var member = identity.State{ClusterID: "blue", Standing: identity.Joined}

func mustOpen(t *testing.T, settings *config.Config) *Store {
	t.Helper()
	store, err := Open(Options{FS: vfs.OS{}, Settings: settings, Logger: slog.New(slog.DiscardHandler)}, func(err error) { t.Error(err) })
	expect.NoError(t, err)
	return store
}

// newDirectory returns the settings of a stopped node, which has logged and applied one write.
func newDirectory(t *testing.T) *config.Config {
	settings := clustertest.Settings(t).Current()
	store := mustOpen(t, settings)
	machine := fsm.New(fsm.Options{Sinks: []effect.Sink{store.AOF}})
	first := raft.EncodeConfiguration(clustertest.Voters("a").Configuration())
	expect.NoError(t, store.Load(machine, identity.State{ClusterID: "blue"}), store.Bootstrap(first), store.Bootstrap(first))
	machine.SetMembers(1, 1, []string{"a"})
	entry := clustertest.Entry(1, "SET", "k", "v")
	expect.NoError(t, store.Log.StoreLog(&raft.Log{Index: 2, Term: 1, Data: entry}), machine.Apply(2, 1, entry, nil))
	store.AOF.Flush()
	expect.NoError(t, store.Close())
	return settings
}

func TestLoadGivesTheDataAndTheMembership(t *testing.T) {
	store, machine := mustOpen(t, newDirectory(t)), fsm.New(fsm.Options{})
	defer store.Close()
	expect.NoError(t, store.Load(machine, member))
	expect.Equal(t, "the value", clustertest.Get(machine, "k"), "v")
	expect.Equal(t, "members before the first entry", len(store.MembershipAt(0).Configuration.Servers), 0)
	expect.Equal(t, "the membership's index", store.MembershipAt(2).Index, 1)
}

func TestFilesThatDisagreeAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		lost   []string
		self   identity.State
		damage bool // which the node may repair by itself
	}{
		"the log is lost":           {[]string{datadir.LogDir}, member, true},
		"both files are lost":       {[]string{datadir.LogDir, datadir.AOFDir}, member, true},
		"a repair was cut short":    {nil, identity.State{ClusterID: "blue", Distrusted: true}, true},
		"the identity is lost":      {nil, identity.State{}, false},
		"the identity is another's": {nil, identity.State{ClusterID: "green"}, false},
	} {
		settings := newDirectory(t)
		for _, lost := range c.lost {
			expect.NoError(t, os.RemoveAll(filepath.Join(settings.Dir, lost)))
		}
		store := mustOpen(t, settings)
		if err := store.Load(fsm.New(fsm.Options{}), c.self); err == nil || IsDamage(err) != c.damage {
			t.Errorf("%s: Load() = %v, of which IsDamage() = %t", name, err, IsDamage(err))
		}
		expect.NoError(t, store.Close())
	}
}

func TestLeaderOnAFullDiskHandsOverOnceAMinute(t *testing.T) {
	settings, disk := &config.Config{Dir: "/data", MinFreeDisk: 100}, vfstest.New()
	expect.NoError(t, disk.MkdirAll(settings.Dir))
	synctest.Test(t, func(t *testing.T) {
		monitor := &SpaceMonitor{FS: disk, Settings: func() *config.Config { return settings }, Log: slog.New(slog.DiscardHandler)}
		var handOvers atomic.Int32
		go monitor.Run(t.Context(), func() bool { return true }, func() { handOvers.Add(1) })
		for _, free := range []int64{99, 100} {
			disk.SetCapacity(free)
			time.Sleep(90*time.Second + task.TickPeriod/2)
			expect.Equal(t, "Low", monitor.Low(), free < settings.MinFreeDisk)
			expect.Equal(t, "attempts to hand over", handOvers.Load(), 2)
		}
	})
}
