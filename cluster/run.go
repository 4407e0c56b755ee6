package cluster

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/transport"
)

// Run loads the data, finds or forms the cluster, and serves until ctx ends or the
// node cannot go on. It closes the node before it returns.
func (n *Node) Run(ctx context.Context) error {
	defer n.lock.Close()
	defer n.presence.port.Close()
	defer n.refuse(errStopping)
	defer n.machine.Supervisor().Close()
	life, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(n.failed, stop)()
	// A removed node lingers for a moment, to answer the leader that told it.
	defer context.AfterFunc(n.presence.removed, func() { time.AfterFunc(n.timing.election, stop) })()

	var err error
	if n.presence.removed.Err() == nil {
		n.presence.port.Handle(serviceAdmin, func(stream *transport.Stream) { n.serveOrder(life, stream) })
		n.introduce(life)
		go n.offerSettings(life)
		go n.expireRequests(life)
		go n.watchDisk(life)
		if n.auditor.divergence().Outvoted {
			n.loaded.Store(true)
			err = n.auditor.healDivergence(life)
		} else {
			err = n.participate(life)
		}
	}
	switch {
	case n.failed.Err() != nil:
		return context.Cause(n.failed)
	case isDamage(err):
		return n.heal(ctx, err)
	case n.presence.removed.Err() != nil:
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

// participate takes the node from its files to a running member, until ctx ends.
func (n *Node) participate(ctx context.Context) (err error) {
	storage, err := openStorage(n.options, n.fail)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, storage.close()) }()
	n.storage.Store(storage)
	n.options.Config.OnChange(func(c *config.Config) { storage.aof.Configure(aofSettings(c)) })

	mark, crash := crashmark.Open(n.options.FS, crashMarkPath(n.settings().Dir))
	defer mark.Close()
	reportCrash(n.log, storage.log, crash)

	defer task.Start(ctx, (&nameCheck{parts: n.parts, members: n.roster}).run)()
	var applier *applier
	seeds := &seedCheck{parts: n.parts}
	err = seeds.await(ctx, rosterOf(storage.membershipAt(math.MaxUint64).configuration), func() (err error) {
		applier, err = n.load(storage, mark)
		return err
	})
	if err != nil {
		return err
	}
	if err := n.presence.form(ctx, n.timing); err != nil {
		return err
	}
	self := n.presence.identity.State()
	if err := errors.Join(storage.aof.SetClusterID(self.ClusterID), storage.bootstrap(self.Founding)); err != nil {
		return err
	}
	m, err := startMember(ctx, n.parts, storage, applier)
	if err != nil {
		return err
	}
	n.member.Store(m)
	rewriter := &rewriter{
		storage: storage, applier: applier, saver: n.saver, settings: n.settings, log: n.log,
		oldestNeeded: m.oldestNeeded, paused: n.auditor.inDoubt, requested: task.NewSignal(),
	}
	n.rewriter.Store(rewriter)
	var rewriting sync.WaitGroup
	rewriting.Go(func() { rewriter.run(ctx) })
	go n.releaseLapsedPledges(ctx)
	go n.auditor.run(ctx, m, n.askPresentLeader)
	go seeds.watch(ctx, m.roster)
	// This comes last, so that a node that has a route has all its parts.
	go n.router.run(ctx, m.raft, n.id, m.serve)

	<-ctx.Done()
	storage.log.StopWaiting()
	n.presence.port.Close()
	rewriting.Wait()
	return m.raft.Shutdown().Error()
}

// load replays the AOF into the state machine, and returns the applier that goes on from there.
func (n *Node) load(storage *storage, mark *crashmark.Mark) (*applier, error) {
	dir, self, began := n.settings().Dir, n.presence.identity.State(), time.Now()
	if err := storage.checkOwner(dir, self); err != nil {
		return nil, err
	}
	if err := n.machine.Restore(storage.aof.Load); err != nil {
		return nil, err
	}
	position := n.machine.Position()
	if err := storage.checkComplete(dir, self, position); err != nil {
		return nil, err
	}
	if position.Index > 0 {
		n.log.Info("loaded the AOF", "index", position.Index, "took", time.Since(began).Round(time.Millisecond))
	}
	n.noteLevel()
	n.auditor.noteChecksum(position.Index)
	n.applied.advance(position.Index)
	n.loaded.Store(true)
	a := &applier{
		machine: n.machine, storage: storage, proposer: n.proposer, applied: n.applied, patience: n.patience,
		digests: n.digests, auditor: n.auditor, mark: mark, committed: n.router.announceCommit, seated: n.presence.seated, changed: n.noteChange, fail: n.fail,
	}
	a.seat(storage.membershipAt(position.Index))
	return a, nil
}

func (n *Node) noteChange() {
	n.noteLevel()
	n.holdup.advance(n.machine.Position().Index)
}

// expireRequests fails the requests that have waited too long for a quorum.
func (n *Node) expireRequests(ctx context.Context) {
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		n.proposer.expire()
		n.reader.expire()
	}
}

func (n *Node) refuse(reason error) {
	n.proposer.refuse(reason)
	n.reader.refuse(reason)
}

// watchDisk has writes refused while the disk is nearly full, which leaves room for
// Raft's own needs. A leader in that state passes its followers' writes to another.
func (n *Node) watchDisk(ctx context.Context) {
	var handedOver time.Time
	for task.Sleep(ctx, task.UntilTick(task.TickPeriod)) {
		settings := n.settings()
		free, err := n.options.FS.FreeSpace(settings.Dir)
		low := err == nil && free < settings.MinFreeDisk
		if was := n.diskLow.Swap(low); low && !was {
			n.log.Error("refusing writes until the disk has room", "free_bytes", free, "min_free_disk", settings.MinFreeDisk)
		} else if was && !low {
			n.log.Info("the disk has room again; accepting writes")
		}
		// If every disk is full, leadership would otherwise go round without rest.
		if low && n.router.reign() != nil && time.Since(handedOver) > time.Minute {
			handedOver = time.Now()
			go n.HandOver()
		}
	}
}
