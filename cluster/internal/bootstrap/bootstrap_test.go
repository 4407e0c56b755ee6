package bootstrap

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/resp"
)

func newOptions(t *testing.T, flags ...string) storage.Options {
	return storage.Options{FS: vfs.OS{}, Settings: clustertest.Settings(t, flags...).Current(), Logger: slog.New(slog.DiscardHandler)}
}

// writeRedisAOF puts in dir a file of Redis's that sets n to 1.
func writeRedisAOF(t *testing.T, dir string) (path string) {
	path = filepath.Join(dir, datadir.SingleAOF)
	expect.NoError(t, os.WriteFile(path, resp.AppendCommand(nil, "SET", "n", "1"), 0o600))
	return path
}

// load starts from the directory as a node does, and returns its identity and the value of n.
func load(t *testing.T, options storage.Options, meanwhile func(*storage.Store, identity.State)) (identity.State, string) {
	t.Helper()
	self, err := identity.Open(options.FS, filepath.Join(options.Settings.Dir, datadir.RaftDir))
	expect.NoError(t, err)
	store, err := storage.Open(options, func(err error) { t.Error(err) })
	expect.NoError(t, err)
	defer store.Close()
	machine := fsm.New(fsm.Options{})
	expect.NoError(t, store.Load(machine, self.State()))
	if meanwhile != nil {
		meanwhile(store, self.State())
	}
	return self.State(), clustertest.Get(machine, "n")
}

func TestOnlyANewClusterOfOneAdoptsRedisFiles(t *testing.T) {
	joining := newOptions(t, "--join", "127.0.0.1:16379")
	writeRedisAOF(t, joining.Settings.Dir)
	expect.ErrorContains(t, AdoptRedisFiles(joining), "holdfast import")

	alone := newOptions(t)
	writeRedisAOF(t, alone.Settings.Dir)
	expect.NoError(t, AdoptRedisFiles(alone), AdoptRedisFiles(alone))
	_, value := load(t, alone, nil)
	expect.Equal(t, "the value", value, "1")

	writeRedisAOF(t, alone.Settings.Dir)
	expect.ErrorContains(t, AdoptRedisFiles(alone), "holdfast import")
}

func TestRestoredNodesShareAFingerprintButNoClusterID(t *testing.T) {
	source := writeRedisAOF(t, t.TempDir())
	var nodes []identity.State
	for range 2 {
		options := newOptions(t)
		_, err := Restore(t.Context(), options, source, aof.ReplayOptions{})
		expect.NoError(t, err)
		_, err = Restore(t.Context(), options, source, aof.ReplayOptions{})
		expect.ErrorContains(t, err, "holds data")
		self, value := load(t, options, nil)
		expect.Equal(t, "the value", value, "1")
		nodes = append(nodes, self)
	}
	expect.Equal(t, "the same fingerprint", nodes[0].Backup != "" && nodes[0].Backup == nodes[1].Backup, true)
	expect.Equal(t, "the same cluster", nodes[0].ClusterID == nodes[1].ClusterID, false)
}

// newSurvivor returns a node with n at 1 in its base, which ends at index 2, and an INCR in each of the entries 3 and 4.
func newSurvivor(t *testing.T) (storage.Options, identity.State) {
	options := newOptions(t)
	_, err := Restore(t.Context(), options, writeRedisAOF(t, t.TempDir()), aof.ReplayOptions{})
	expect.NoError(t, err)
	self, _ := load(t, options, func(store *storage.Store, self identity.State) {
		expect.NoError(t, store.Bootstrap(nil))
		for _, seq := range []uint64{1, 2} {
			batch := fsm.Batch{Origin: fsm.Origin{Node: self.NodeID, Start: 1}, Seq: seq, Floor: seq, Requests: fsm.AppendRequest(nil, clustertest.Request("INCR", "n"))}
			expect.NoError(t, store.Log.StoreLog(&raft.Log{Index: 2 + seq, Term: 1, Data: fsm.AppendBatch(fsm.AppendEntry(fragment.Begin(0), 1, 1), batch)}))
		}
	})
	return options, self
}

func TestRecoverKeepsTheLogUpToAnIndex(t *testing.T) {
	for before, want := range map[uint64]string{0: "3", 4: "2", 3: "1"} {
		options, former := newSurvivor(t)
		_, err := Recover(t.Context(), options, before, func(Salvage) bool { return true })
		expect.NoError(t, err)
		self, value := load(t, options, nil)
		expect.Equal(t, "the value", value, want)
		expect.Equal(t, "a new node in a new cluster", self.NodeID != former.NodeID && self.ClusterID != former.ClusterID, true)
		expect.Equal(t, "the former cluster", self.FormerClusters[0], former.ClusterID)
	}
}

func TestRecoverThatIsRefusedChangesNothing(t *testing.T) {
	options, former := newSurvivor(t)
	for _, before := range []uint64{2, 5} {
		_, err := Recover(t.Context(), options, before, func(Salvage) bool { return true })
		expect.ErrorContains(t, err, "must be from 3 to 4")
	}
	_, err := Recover(t.Context(), options, 0, func(s Salvage) bool {
		expect.Equal(t, "unconfirmed entries", s.Unconfirmed, 2)
		return false
	})
	expect.Equal(t, "the error", err, ErrDeclined)
	self, _ := load(t, options, nil)
	expect.Equal(t, "the node's ID", self.NodeID, former.NodeID)
}
