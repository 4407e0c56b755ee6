package snapshot

import (
	"log/slog"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

const lastIndex = 10

// newRewriter returns that of a node which has logged and applied lastIndex entries, and
// keeps no more of its log than it must.
func newRewriter(t *testing.T) *Rewriter {
	settings, log := clustertest.Settings(t, "--raft-log-keep-size", "0").Current, slog.New(slog.DiscardHandler)
	store, err := storage.Open(storage.Options{FS: vfs.OS{}, Settings: settings(), Logger: log}, func(err error) { t.Error(err) })
	expect.NoError(t, err)
	t.Cleanup(func() { store.Close() })
	machine, members, applied := fsm.New(fsm.Options{Sinks: []effect.Sink{store.AOF}}), clustertest.Voters("a").Configuration(), &progress.Index{}
	expect.NoError(t, store.Load(machine, identity.State{ClusterID: "blue"}), store.Bootstrap(raft.EncodeConfiguration(members)))
	machine.SetMembers(1, 1, []string{"a"})
	for index := uint64(2); index <= lastIndex; index++ {
		entry := clustertest.Entry(index, "INCR", "n")
		expect.NoError(t, store.Log.StoreLog(&raft.Log{Index: index, Term: 1, Data: entry}), machine.Apply(index, 1, entry, nil))
	}
	store.AOF.Flush()
	applied.Advance(lastIndex)
	return NewRewriter(RewriterConfig{
		Storage: store, Machine: machine, Applied: applied, Settings: settings, Log: log, Queued: applied.Load,
		Saver: NewSaver(SaverConfig{FS: vfs.OS{}, Machine: machine, Applied: applied, Settings: settings, Log: log}),
		Freeze: func(cut func(aof.Snapshot)) (*fsm.View, time.Duration) {
			view := machine.Freeze()
			cut(aof.Snapshot{Position: view.Position(), Configuration: members, ConfigurationIndex: 1})
			return view, 0
		},
	})
}

func TestLogIsCompactedBehindTheBaseAndTheFollowers(t *testing.T) {
	r := newRewriter(t)
	firstAfterCompaction := func(needed uint64) uint64 {
		r.NeededByFollowers = func() uint64 { return needed }
		r.compact()
		return r.Storage.Log.Stats().FirstIndex
	}
	expect.Equal(t, "the first index without a base", firstAfterCompaction(lastIndex), 1)
	expect.NoError(t, r.rewrite(t.Context()))
	expect.Equal(t, "the first index with a follower behind", firstAfterCompaction(4), 4)
	expect.Equal(t, "the first index once it has caught up", firstAfterCompaction(lastIndex), lastIndex)

	loaded := fsm.New(fsm.Options{})
	expect.NoError(t, loaded.Restore(r.Storage.AOF.Load))
	expect.Equal(t, "the counter in the AOF", clustertest.Get(loaded, "n"), "9")
}

func TestOneRewriteAndOneSaveAreTakenAtATime(t *testing.T) {
	r := newRewriter(t)
	r.Paused = func() bool { return true } // which stops only what nobody asked for
	expect.Equal(t, "unsaved changes", r.Saver.Status().Changes, lastIndex-1)
	expect.NoError(t, r.Request(), r.Saver.Request(false))
	expect.Equal(t, "a second rewrite", r.Request(), errRewriteRunning)
	expect.Equal(t, "a second save", r.Saver.Request(false), ErrSaveRunning)

	defer task.Start(t.Context(), r.Run)()
	expect.Eventually(t, "both have ended", func() bool { return !r.Running() && !r.Saver.Status().InProgress })
	base, _ := r.Storage.BaseMark()
	expect.Equal(t, "the base's index", base, lastIndex)
	status := r.Saver.Status()
	expect.Equal(t, "saves and unsaved changes", [2]int64{status.Saves, status.Changes}, [2]int64{1, 0})
}
