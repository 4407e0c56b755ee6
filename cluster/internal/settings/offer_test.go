package settings

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

const setting = "stream-node-max-entries"

// testCluster is a real state machine, with the test as its log.
type testCluster struct {
	*fsm.Machine
	index uint64
	// down is the result of every barrier.
	down error
}

func newTestCluster(t *testing.T, at level.Level) *testCluster {
	c := &testCluster{Machine: fsm.New(fsm.Options{}), index: 2}
	c.SetMembers(1, 1, []string{"a"})
	expect.NoError(t, c.Apply(2, 1, fsm.AppendEntryAt(nil, at, 1, 1), nil))
	return c
}

func (c *testCluster) write(request *fsm.Request) error {
	c.index++
	batch := fsm.Batch{Origin: clustertest.Origin, Seq: c.index, Floor: c.index, Requests: fsm.AppendRequest(nil, request)}
	return c.Apply(c.index, 1, fsm.AppendBatch(fsm.AppendEntry(nil, 1, 1), batch), nil)
}

// newOfferer returns that of a node that starts in dir with a value of the setting.
func (c *testCluster) newOfferer(t *testing.T, dir, value string) *Offerer {
	expect.NoError(t, os.MkdirAll(filepath.Join(dir, datadir.RaftDir), 0o700))
	return NewOfferer(Config{
		Store: clustertest.Settings(t, "--dir", dir, "--"+setting, value), FS: vfs.OS{}, Machine: c, Log: slog.New(slog.DiscardHandler),
		Timing: timing.Intervals{Election: time.Second}, Timeout: clustertest.Timeout(), ClusterID: func() string { return "blue" },
		Barrier: func() (int64, error) { return 0, c.down }, Write: c.write,
		AwaitLevel: func(context.Context, level.Level) error { return context.Canceled },
	})
}

func TestConfiguredValueTakesEffectOnlyWhenItIsNew(t *testing.T) {
	for _, at := range []level.Level{level.First, level.Max} {
		c, dir := newTestCluster(t, at), t.TempDir()
		start := func(value string) (inForce string) {
			offerer := c.newOfferer(t, dir, value)
			offerer.Run(t.Context())
			expect.NoError(t, offerer.Await())
			return c.Settings()[setting]
		}
		expect.Equal(t, "after the first start", start("10"), "10")
		expect.NoError(t, c.write(clustertest.Request(fsm.SetSettings, setting, "20")))
		expect.Equal(t, "after CONFIG SET and a restart", start("10"), "20")
		expect.Equal(t, "after a start with another value", start("30"), "30")
	}
}

func TestClientsAreNotServedBeforeTheOffer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newTestCluster(t, level.Max)
		offerer := c.newOfferer(t, t.TempDir(), "10")
		expect.Equal(t, "the error after the timeout", offerer.Await(), failure.ErrClusterDown)
		c.down = failure.ErrRemoved
		expect.Equal(t, "the error of a node that serves nothing", offerer.Await(), failure.ErrRemoved)
	})
}
