package trial

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

const (
	// clientsPerNode includes one that only reads.
	clientsPerNode = 8
	// checkTimeout bounds the search for a linearization.
	checkTimeout = 2 * time.Minute
	// overdueTimeouts is how many election timeouts a healthy run may go on for after its time.
	overdueTimeouts = 40
)

type trial struct {
	Spec
	workload workload.Workload
	nemeses  []nemesis.Nemesis
	stage    *stage.Stage
	recorder *history.Recorder
}

// Run carries out a run, with the nodes' logs in dir, and their data too if it fails.
// A simulated run takes place in this process. An error means that it could not begin, or was interrupted.
func Run(ctx context.Context, spec Spec, dir string) (result Result, err error) {
	t := &trial{Spec: spec}
	if t.workload, err = workload.New(spec.Workload); err != nil {
		return result, err
	}
	if t.nemeses, err = nemesis.Select(spec.Nemeses, spec.Backend, spec.Proxied); err != nil {
		return result, err
	}
	options := stage.Options{
		Backend: spec.Backend, Dir: dir, Nodes: spec.Nodes, Flags: spec.flags(), Uneven: rand.New(rand.NewPCG(spec.Seed, 1)),
		Disks:      slices.ContainsFunc(t.nemeses, func(n nemesis.Nemesis) bool { return n.NeedsDisks }),
		FirstLevel: slices.ContainsFunc(t.nemeses, func(n nemesis.Nemesis) bool { return n.NeedsFirstLevel }),
		Proxied:    spec.Proxied,
	}
	if spec.Backend != stage.Simulated {
		if options.Program, err = spec.Program(ctx); err != nil {
			return result, err
		}
	}
	if t.stage, err = stage.Open(ctx, options); err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, t.stage.Close()) }()

	t.recorder = history.NewRecorder()
	result = Result{Spec: spec, Flags: options.Flags, Began: time.Now()}
	if err := t.alone(ctx, t.workload.Setup); err != nil {
		return result, fmt.Errorf("setting the workload up: %w", err)
	}
	for _, n := range t.stage.Nodes {
		if n.Disk != nil {
			n.Disk.WriteBack()
		}
	}
	t.exercise(ctx, &result)
	if ctx.Err() != nil {
		return result, ctx.Err()
	}
	if !result.Passed() {
		err = t.stage.KeepData()
	}
	return result, err
}

func (t *trial) exercise(ctx context.Context, result *Result) {
	verified, recovery := t.tormentAndRecover(ctx)
	result.note(checkRecovery, "every node is a voter and takes writes", recovery)
	result.note(checkDigests, fmt.Sprintf("%s members at index %s", stage.Field(verified, "members"), stage.Field(verified, "index")), t.stage.Divergence(ctx))
	result.note(checkDamage, "no node gave up files that no fault had damaged", t.stage.Damage())
	result.note(checkCrashes, "no node exited by itself", t.stage.Crashes())
	if t.Proxied {
		excused, err := t.recorder.Disturbances()
		result.note(checkProxies, fmt.Sprint("no error reached a client, but for these with an excuse: ", excused), err)
	}

	result.Ops, result.Faults = t.recorder.History()
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	result.judge(t.workload.Check(ctx, result.Ops), t.workload.Kinds())
}

func (t *trial) tormentAndRecover(ctx context.Context) (verified testbed.Reply, err error) {
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	go t.giveUpIfDiverged(ctx, giveUp)
	if err := errors.Join(t.torment(ctx), t.alone(ctx, t.workload.Finish)); err != nil {
		return verified, err
	}
	return t.stage.Verify(ctx)
}

// giveUpIfDiverged ends a run that is overdue, if its members' states have differed. It has
// failed already, and may wait for minutes on a cluster that cannot heal.
func (t *trial) giveUpIfDiverged(ctx context.Context, giveUp func()) {
	interval := overdueTimeouts * t.stage.ElectionTimeout
	for pause := t.Time + interval; task.Sleep(ctx, pause); pause = interval {
		if t.stage.Divergence(ctx) != nil {
			giveUp()
		}
	}
}

// torment runs the clients until the faults are over and the cluster is whole.
func (t *trial) torment(ctx context.Context) error {
	working, stop := context.WithCancel(ctx)
	var clients sync.WaitGroup
	defer clients.Wait()
	defer stop()
	for id := range clientsPerNode * t.Nodes {
		c := t.client(id, false)
		clients.Go(func() { c.Run(working, t.workload) })
	}
	if err := nemesis.Run(ctx, t.stage, t.nemeses, t.Seed, t.recorder, t.Time); err != nil {
		return err
	}
	defer time.Sleep(t.stage.ElectionTimeout) // the clients go on a little in a whole cluster
	return t.stage.AwaitMembers(ctx, t.stage.Nodes)
}

// alone repeats a step that needs the cluster to itself, until it succeeds.
func (t *trial) alone(ctx context.Context, step func(context.Context, *workload.Client) error) error {
	c := t.client(clientsPerNode*t.Nodes+int(t.Seed%uint64(t.Nodes)), true)
	defer c.Close()
	return stage.Await(ctx, func(ctx context.Context) error {
		if err := c.Connect(ctx); err != nil {
			return err
		}
		return step(ctx, c)
	})
}

func (t *trial) client(id int, final bool) *workload.Client {
	n, proxyTimeout := t.stage.Nodes[id%t.Nodes], time.Duration(0)
	if t.Proxied {
		n, proxyTimeout = t.stage.Proxies[id%len(t.stage.Proxies)], stage.ProxyTimeout
	}
	return workload.NewClient(workload.ClientOptions{
		ID: id, Node: n.Name, Endpoint: n.Endpoint, Seed: t.Seed, Recorder: t.recorder, ProxyTimeout: proxyTimeout,
		Final: final, Observer: id < t.Nodes, ReadOnly: t.Sabotage == StaleReads && !final,
	})
}
