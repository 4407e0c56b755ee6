package cluster

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/apply"
	"github.com/holdfast-kv/holdfast/cluster/internal/consensus"
	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/cluster/internal/discovery"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/link"
	"github.com/holdfast-kv/holdfast/cluster/internal/primary"
	"github.com/holdfast-kv/holdfast/cluster/internal/repair"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/cluster/internal/snapshot"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// Run loads the data, finds or forms the cluster, and serves until ctx ends or the
// node cannot go on. It closes the node before it returns.
func (n *Node) Run(ctx context.Context) error {
	defer n.lock.Close()
	defer n.local.Port.Close()
	defer n.refuse(failure.ErrStopping)
	defer n.machine.Supervisor().Close()
	life, stop := context.WithCancel(ctx)
	defer stop()
	context.AfterFunc(life, n.stopRunning)
	defer context.AfterFunc(n.failed, stop)()
	// A removed node lingers for a moment, to answer the leader that told it.
	defer context.AfterFunc(n.local.Removed, func() { time.AfterFunc(n.timing.Election, stop) })()

	var err error
	if n.local.Removed.Err() == nil {
		n.takeRequests(life)
		if n.auditor.Divergence().Outvoted {
			n.loaded.Store(true)
			err = n.repairer().AfterDivergence(life, n.auditor.AwaitOperator)
		} else {
			err = n.participate(life)
		}
	}
	switch {
	case n.failed.Err() != nil:
		return context.Cause(n.failed)
	case storage.IsDamage(err):
		return n.repairer().AfterDamage(ctx, err)
	case n.local.Removed.Err() != nil:
		n.log.Error("this node was removed from its cluster and serves nothing; to add it again, empty its data directory", "dir", n.settings().Dir)
		n.refuse(ErrRemoved)
		n.loaded.Store(true)
		<-ctx.Done()
		return nil
	case errors.Is(err, context.Canceled):
		return nil
	}
	return err
}

// takeRequests starts what clients and other nodes need even while Raft is not running.
func (n *Node) takeRequests(ctx context.Context) {
	n.local.Port.Handle(rpc.Service, func(stream *transport.Stream) { rpc.Serve(ctx, stream, n.timing.Silence(), n.handle) })
	n.local.Port.Handle(primary.Service, n.primary.Serve)
	n.dropFormerClients(ctx)
	go n.primary.Run()
	go n.offerer.Run(ctx)
	go n.expireRequests(ctx)
	go n.space.Run(ctx, func() bool { return n.leading() != nil }, n.HandOver)
}

// participate takes the node from its files to a running member, until ctx ends.
func (n *Node) participate(ctx context.Context) (err error) {
	// Open the files.
	store, err := storage.Open(n.options.files(), n.fail)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	n.storage.Store(store)
	n.options.Config.OnChange(func(c *config.Config) { store.AOF.Configure(storage.AOFSettings(c)) })
	mark, crash := crashmark.Open(n.options.FS, crashmark.Path(n.settings().Dir))
	defer mark.Close()
	crash.Report(n.log, store.Log)
	applier := n.newApplier(store, mark)

	// Load them, once it is clear that the node is not about to start over.
	defer task.Start(ctx, (&discovery.NameCheck{Local: n.local, Members: n.roster}).Run)()
	seeds := &discovery.SeedCheck{Local: n.local, FS: n.options.FS, Settings: n.settings}
	latest := roster.Of(store.MembershipAt(math.MaxUint64).Configuration)
	if err := seeds.Await(ctx, latest, func() error { return n.load(store, applier) }); err != nil {
		return err
	}

	// Join or form a cluster, and start Raft.
	if err := n.local.Form(ctx); err != nil {
		return err
	}
	server, err := n.startRaft(ctx, store, applier)
	if err != nil {
		return err
	}

	// Start the jobs that need Raft. Leaders come last, so that a node that has a route has all the rest.
	stopRewriter := task.Start(ctx, n.newRewriter(store, applier, server).Run)
	go n.pledges.ReleaseLapsed(ctx)
	go n.audit(ctx)
	go seeds.Watch(ctx, server.Roster)
	go n.followLeadership(ctx, server)

	// Stop.
	<-ctx.Done()
	store.Log.StopWaiting()
	n.local.Port.Close()
	stopRewriter()
	return server.Shutdown().Error()
}

func (n *Node) newApplier(store *storage.Store, mark *crashmark.Mark) *apply.Applier {
	return &apply.Applier{
		Machine: n.machine, Storage: store, Proposer: n.proposer, Auditor: n.auditor, Applied: n.applied, Timeout: n.timeout, Mark: mark,
		Committed: n.announceCommit, MembershipChanged: n.local.MembershipChanged, Fail: n.fail,
		Changed: func() {
			n.level.Note(n.machine.Level())
			n.notices.Advance(n.machine.Position().Index)
		},
	}
}

// load replays the AOF into the state machine, and has the applier go on from there.
func (n *Node) load(store *storage.Store, applier *apply.Applier) error {
	began := time.Now()
	if err := store.Load(n.machine, n.local.Identity.State()); err != nil {
		return err
	}
	index := n.machine.Position().Index
	if index > 0 {
		n.log.Info("loaded the AOF", "index", index, "took", time.Since(began).Round(time.Millisecond))
	}
	n.level.Note(n.machine.Level())
	n.auditor.NoteChecksum(index)
	n.applied.Advance(index)
	n.loaded.Store(true)
	applier.SetMembership(store.MembershipAt(index))
	return nil
}

func (n *Node) startRaft(ctx context.Context, store *storage.Store, applier *apply.Applier) (*consensus.Server, error) {
	self := n.local.Identity.State()
	if err := errors.Join(store.AOF.SetClusterID(self.ClusterID), store.Bootstrap(self.FirstConfiguration)); err != nil {
		return nil, err
	}
	server, err := consensus.Start(ctx, consensus.Config{
		Level: n.machine.Level,
		Self:  n.local.ID, FSM: applier, Storage: store, Port: n.local.Port, Transport: n.raftPort, Inbound: n.inbound,
		Watchdog: n.watchdog, WithholdSnapshot: n.auditor.WithholdSnapshot, Timing: n.timing, Log: n.log,
	})
	if err != nil {
		return nil, err
	}
	n.local.Port.Handle(link.Service, n.serveLink)
	n.raft.Store(server)
	return server, nil
}

func (n *Node) newRewriter(store *storage.Store, applier *apply.Applier, server *consensus.Server) *snapshot.Rewriter {
	rewriter := snapshot.NewRewriter(snapshot.RewriterConfig{
		Storage: store, Machine: n.machine, Applied: n.applied, Saver: n.saver, Settings: n.settings, Log: n.log,
		Freeze: applier.Freeze, Queued: server.AppliedIndex, NeededByFollowers: n.router.OldestNeeded, Paused: n.auditor.InDoubt,
	})
	n.rewriter.Store(rewriter)
	return rewriter
}

func (n *Node) audit(ctx context.Context) {
	if err := n.auditor.Run(ctx, n.admin.AskPresentLeader); err != nil {
		n.fail(err)
	}
}

func (n *Node) repairer() *repair.Repairer {
	return &repair.Repairer{
		FS: n.options.FS, Dir: n.settings().Dir, Identity: n.local.Identity, Timing: n.timing, Log: n.log,
		OthersHaveQuorum: n.local.OthersHaveQuorum,
	}
}
