package stage

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
)

// Backend is a way to run the nodes.
type Backend string

// The back ends.
const (
	Simulated  Backend = "simulated"
	Processes  Backend = "processes"
	Containers Backend = "containers"
)

// ElectionTimeout is the nodes' setting, and the unit in which faults are timed. A
// simulated node is never kept waiting for a processor, so its timeout can be short.
func (b Backend) ElectionTimeout() time.Duration {
	if b == Simulated {
		return 50 * time.Millisecond
	}
	return 350 * time.Millisecond
}

// Options describes a stage.
type Options struct {
	Backend Backend
	// Program is the path of a build with the tag "faults". A simulation does not use it.
	Program string
	Dir     string // receives each node's log and data directory
	Nodes   int
	Flags   []string
	// Disks puts each data directory on a disk.Disk, as a simulation always does.
	Disks bool
	// Uneven, if set, draws a speed of its own for each disk and each link.
	Uneven *rand.Rand
	// FirstLevel has the cluster begin at level 1, and stay there until told otherwise.
	// Processes then begin as the first release.
	FirstLevel bool
	// Proxied adds Stage.Proxies.
	Proxied bool
}

// Stage is a running cluster.
type Stage struct {
	// Nodes are the members. Spare is down, and joins them if it is started.
	Nodes []*Node
	Spare *Node
	// Proxies run "holdfast proxy". They have no files, and are not among All.
	Proxies []*Node

	// ElectionTimeout is that of the back end.
	ElectionTimeout time.Duration
	// Upgraded is to be set once the level may rise, after which no node may step back.
	Upgraded bool

	network  network
	cleanups []func() error
}

// Open starts the nodes, and waits until they are a cluster. If it
// succeeds, the caller must Close the stage.
func Open(ctx context.Context, options Options) (_ *Stage, err error) {
	s := &Stage{ElectionTimeout: options.Backend.ElectionTimeout()}
	options.Flags = append([]string{"--election-timeout", s.ElectionTimeout.String()}, options.Flags...)
	defer func() {
		if err != nil {
			err = errors.Join(err, s.Close())
		}
	}()
	if options.Dir, err = filepath.Abs(options.Dir); err != nil {
		return nil, err
	}
	for i := range options.Nodes + 1 {
		if err := s.addNode(options, fmt.Sprint("node", i+1)); err != nil {
			return nil, err
		}
	}
	s.Nodes, s.Spare = s.Nodes[:options.Nodes], s.Nodes[options.Nodes]
	s.network.links = Between(s.All(), s.All())
	if options.Proxied {
		s.addProxies(options)
	}
	switch options.Backend {
	case Simulated:
		err = s.useSimulation(options)
	case Processes:
		err = s.useProcesses(ctx, options)
	case Containers:
		err = s.useContainers(ctx, options)
	default:
		err = fmt.Errorf("no back end is named %q", options.Backend)
	}
	if err != nil {
		return nil, err
	}
	if err := errors.Join(s.makeUneven(options.Uneven), Each(s.Nodes, (*Node).Start)); err != nil {
		return nil, err
	}
	if err := s.AwaitMembers(ctx, s.Nodes); err != nil {
		return nil, err
	}
	return s, Each(s.Proxies, func(proxy *Node) error { return StartProxy(ctx, proxy) })
}

func (s *Stage) addNode(options Options, name string) (err error) {
	base := filepath.Join(options.Dir, name)
	n := &Node{Name: name, Dir: base, LogPath: base + ".log", clockFile: base + ".clock"}
	s.Nodes = append(s.Nodes, n)
	if options.Backend == Simulated {
		return os.MkdirAll(options.Dir, 0o700)
	}
	if err := errors.Join(os.MkdirAll(n.Dir, 0o700), n.SetClock(0)); err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, func() error { return errors.Join(os.Remove(n.clockFile), os.RemoveAll(n.Dir)) })
	if options.Disks {
		if n.Disk, err = disk.Mount(n.Dir); err != nil {
			return err
		}
		s.cleanups = append(s.cleanups, n.Disk.Close)
	}
	return nil
}

// clockVariable turns on the hook of package fault.
const clockVariable = "FAULTS_CLOCK_FILE="

// makeUneven spreads speeds over orders of magnitude. Steps that nearly always come in
// one order then come in the other on some node, all run long.
func (s *Stage) makeUneven(random *rand.Rand) error {
	if random == nil {
		return nil
	}
	const fastestDisk, slowestDisk, fastestLink, slowestLink = 100 * time.Microsecond, 5 * time.Millisecond, 20 * time.Microsecond, 2 * time.Millisecond
	s.network.lag = map[Link]time.Duration{}
	for _, n := range s.All() {
		if n.Disk != nil {
			n.Disk.SetLatency(LogUniform(random, fastestDisk, slowestDisk))
		}
	}
	for _, link := range s.network.links {
		s.network.lag[link] = LogUniform(random, fastestLink, slowestLink)
	}
	return s.Shape(Shape{})
}

// LogUniform draws a duration for which each order of magnitude is as likely.
func LogUniform(random *rand.Rand, least, most time.Duration) time.Duration {
	return time.Duration(float64(least) * math.Pow(float64(most)/float64(least), random.Float64()))
}

// All returns the members and the spare.
func (s *Stage) All() []*Node { return append(slices.Clone(s.Nodes), s.Spare) }

// Except returns the members other than those given.
func (s *Stage) Except(these ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(s.Nodes), func(n *Node) bool { return slices.Contains(these, n) })
}

// Crashes returns an error for each node or proxy that has exited by itself.
func (s *Stage) Crashes() error { return Each(append(s.All(), s.Proxies...), (*Node).Crashes) }

// KeepData kills the nodes, and copies their data directories to where Close spares them.
func (s *Stage) KeepData() error {
	Kill(s.All())
	return Each(s.All(), (*Node).keepData)
}

// Close kills the nodes, and removes all but their logs.
func (s *Stage) Close() (err error) {
	for _, cleanup := range slices.Backward(s.cleanups) {
		err = errors.Join(err, cleanup())
	}
	return err
}

// Each does something to nodes all at once.
func Each(nodes []*Node, do func(*Node) error) error {
	errs := make([]error, len(nodes))
	var wg sync.WaitGroup
	for i, n := range nodes {
		wg.Go(func() { errs[i] = do(n) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

// Kill kills nodes as nearly at once as it can.
func Kill(nodes []*Node) {
	_ = Each(nodes, func(n *Node) error {
		n.Kill()
		return nil
	})
}
