package fsm_test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/fsm/internal/fsmtest"
	"github.com/holdfast-kv/holdfast/internal/base/resume"
	"github.com/holdfast-kv/holdfast/internal/testkit/cmdgen"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
)

// Each round has a restart and an install, with routeSteps entries before each.
const routeRounds, routeSteps = 4, 60

var routeSeeds = flag.Int("route-seeds", 1, "how many seeds TestThreeRoutes runs for each mix of commands")

// TestThreeRoutes sends random commands to a node that applies them all, to one
// that keeps restarting from its AOF, and to one that keeps starting afresh from
// the first one's snapshot. All must give the same replies, byte for byte.
func TestThreeRoutes(t *testing.T) {
	mixes := map[string][]string{"all": nil}
	for _, family := range cmdgen.Families() {
		mixes[family] = []string{family, "keys"}
	}
	for name, families := range mixes {
		for seed := range uint64(*routeSeeds) {
			t.Run(fmt.Sprintf("%s/seed=%d", name, seed), func(t *testing.T) {
				t.Parallel()
				newRoutes(t, seed, families, false).run()
			})
		}
	}
}

// These two types hold what the oldest RDB format cannot.
func TestThreeRoutesThroughAnRDBBase(t *testing.T) {
	t.Parallel()
	newRoutes(t, 0, []string{"hashes", "streams"}, true).run()
}

// durable is a machine with a real AOF.
type durable struct {
	*fsm.Machine
	disk *vfstest.FS
	log  *aof.Log
}

type routes struct {
	t        *testing.T
	workload *workload
	rdbBase  bool

	leader               *fsmtest.Node
	leaderLog            *aof.Log
	restarted, installed durable
	// stamp is that of the last request of a resumable session.
	stamp resume.Stamp
}

func newRoutes(t *testing.T, seed uint64, families []string, rdbBase bool) *routes {
	r := &routes{t: t, workload: newWorkload(seed, families), rdbBase: rdbBase}
	r.leaderLog = r.open(vfstest.New())
	r.check(fsm.New(fsm.Options{}).Restore(r.leaderLog.Load))
	r.leader = fsmtest.NewNode(t, seed, r.leaderLog)
	r.restarted, r.installed = r.start(vfstest.New()), r.start(vfstest.New())
	return r
}

func (r *routes) run() {
	r.apply(request(fsm.SetSettings+" notify-keyspace-events KEAnm"), request(fmt.Sprint(fsm.OpenSession, " ", resume.ID{}, " 1")))
	for range routeRounds {
		r.play()
		r.check(r.restarted.log.Close())
		r.restarted = r.start(r.restarted.disk)
		r.compareStates("restarting", r.restarted)

		// The leader goes on writing between freezing its view and walking it.
		finishRewrite := r.beginRewrite()
		r.play()
		finishRewrite()
		r.installed = r.start(r.install())
		r.compareStates("installing a snapshot", r.installed)
	}
	r.play()
	r.compareStates("restarting, then applying", r.restarted)
	r.compareStates("installing a snapshot, then applying", r.installed)
	r.leader.CheckRoutes()
}

func (r *routes) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *routes) open(disk *vfstest.FS) *aof.Log {
	log, err := aof.Open(aof.Options{
		FS: disk, Dir: "/appendonlydir", Logger: slog.New(slog.DiscardHandler),
		Settings: aof.Settings{AppendOnly: true, Fsync: aof.FsyncNo, RDBBase: r.rdbBase},
	})
	r.check(err)
	r.t.Cleanup(func() { _ = log.Close() }) // most are closed before
	r.check(log.SetClusterID("cluster"))
	return log
}

// start loads whatever the disk holds, and takes the rest from the leader's log.
func (r *routes) start(disk *vfstest.FS) durable {
	log := r.open(disk)
	m := fsmtest.NewMachine(r.t, log)
	r.check(m.Restore(log.Load))
	if base, ok := r.leaderLog.Base(); ok && m.Position().Index < base.Index {
		r.t.Fatalf("the load stopped at %d, before %d", m.Position().Index, base.Index)
	}
	r.leader.Feed(m)
	return durable{Machine: m, disk: disk, log: log}
}

func (r *routes) beginRewrite() (finish func()) {
	rewrite, err := r.leaderLog.PrepareRewrite()
	r.check(err)
	view := r.leader.Freeze()
	rewrite.Cut(aof.Snapshot{Position: view.Position()})
	return func() { r.check(rewrite.Finish(r.t.Context(), view.Walk)) }
}

// install returns a new disk to which the leader's snapshot has been sent.
func (r *routes) install() *vfstest.FS {
	snapshots, err := r.leaderLog.Snapshots().List()
	r.check(err)
	meta, source, err := r.leaderLog.Snapshots().Open(snapshots[0].ID)
	r.check(err)
	defer source.Close()

	disk := vfstest.New()
	log := r.open(disk)
	sink, err := log.Snapshots().Create(raft.SnapshotVersionMax, meta.Index, meta.Term, meta.Configuration, meta.ConfigurationIndex, nil)
	r.check(err)
	_, err = io.Copy(sink, source)
	r.check(err)
	r.check(sink.Close())
	r.check(log.Close())
	return disk
}

func (r *routes) compareStates(route string, other durable) {
	r.t.Helper()
	if r.leader.Freeze().Digest() != other.Freeze().Digest() {
		r.t.Fatalf("%s leads to another state:\n%s", route, fsmtest.Difference(r.leader.Machine, other.Machine))
	}
}

func (r *routes) play() {
	for range routeSteps {
		r.leader.Now += r.workload.pause()
		requests := r.workload.entry()
		if len(requests) == 3 { // the session keeps the replies of some
			r.stamp = resume.Stamp{Epoch: 1, Batch: r.stamp.Batch + 1, Positions: []uint64{1, 2, 3}}
			requests[0].Stamp = r.stamp
		}
		r.apply(requests...)
	}
}

// apply gives every machine the requests as if they were its own, and compares the replies.
func (r *routes) apply(requests ...*fsm.Request) {
	copies := func() (fresh []*fsm.Request) {
		for _, request := range requests {
			fresh = append(fresh, new(*request))
		}
		return fresh
	}
	want := copies()
	r.leader.Write(want...)
	for route, other := range map[string]durable{"restarted": r.restarted, "installed": r.installed} {
		got := copies()
		r.leader.Feed(other.Machine, got...)
		for i := range want {
			if !bytes.Equal(got[i].Reply.Buf, want[i].Reply.Buf) {
				r.t.Fatalf("%.2000s\nthe leader: %.2000s\nthe %s node: %.2000s", fsmtest.FormatCommands(want[i].Commands),
					fsmtest.FormatReplies(want[i].Reply.Buf), route, fsmtest.FormatReplies(got[i].Reply.Buf))
			}
		}
	}
}
