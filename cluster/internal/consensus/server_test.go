package consensus

import (
	"context"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/guard"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestSoleVoterLeadsWithoutWaitingForTheTimeout(t *testing.T) {
	log, intervals := slog.New(slog.DiscardHandler), timing.Intervals{Election: time.Hour}
	store, err := storage.Open(storage.Options{FS: vfs.OS{}, Settings: clustertest.Settings(t).Current(), Logger: log}, func(err error) { t.Error(err) })
	expect.NoError(t, err)
	defer store.Close()
	members := append(clustertest.Voters("a"), roster.Member{ID: "c", Name: "c"})
	expect.NoError(t, store.Bootstrap(raft.EncodeConfiguration(members.Configuration())))
	port, _ := clustertest.Ports(t)
	inbound := &guard.Inbound{Inject: port.Inject}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	server, err := Start(ctx, Config{
		Self: "a", FSM: &raft.MockFSM{}, Storage: store, Port: port, Transport: port.Raft(inbound.Filter), Inbound: inbound, Timing: intervals, Log: log,
		Watchdog:         &Watchdog{Applied: &progress.Index{}, Timing: intervals, Log: log, Files: &stall.Timer{}, Stuck: new(atomic.Bool)},
		WithholdSnapshot: func() error { return nil }, Level: func() level.Level { return level.Max },
	})
	expect.NoError(t, err)
	defer func() { cancel(); expect.NoError(t, port.Close(), server.Shutdown().Error()) }()

	var leader atomic.Pointer[Leadership]
	go server.FollowLeadership(ctx, func(_ context.Context, l Leadership) { leader.Store(&l) })
	expect.Eventually(t, "there is a leader", func() bool { return leader.Load() != nil })
	expect.Equal(t, "the leadership", *leader.Load(), Leadership{ID: "a", Term: 2})
	expect.Equal(t, "members and voters", [2]int{len(server.Roster()), len(server.Voters())}, [2]int{2, 1})
	expect.NoError(t, server.Apply([]byte("entry"), 0).Error())
}
