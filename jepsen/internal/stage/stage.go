package stage

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/fault"
	"github.com/holdfast-kv/holdfast/internal/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
)

// Backend is a way to run the nodes.
type Backend string

// The back ends.
const (
	Processes  Backend = "processes"
	Containers Backend = "containers"
)

// Options describes a stage.
type Options struct {
	Backend Backend
	Dir     string // receives each node's log and data directory
	Nodes   int
	Flags   []string
	// FUSE puts each data directory on a disk.Disk.
	FUSE bool
	// Broken, if set, turns a safety mechanism off.
	Broken fault.Switch
}

// machine runs one node's program. It is safe for concurrent use.
type machine interface {
	Start() error
	Kill()
	Pause()
	Resume()
	// Up reports whether the program is running and not paused.
	Up() bool
	// Crashes returns an error if the program has ever exited unasked.
	Crashes() error
}

// Node is one node of a Stage.
type Node struct {
	testbed.Endpoint
	machine
	Name    string
	Dir     string
	LogPath string
	Disk    *disk.Disk // nil without Options.FUSE

	clockFile string
}

func (n *Node) String() string { return n.Name }

// SetClock moves the node's wall clock away from the true time.
func (n *Node) SetClock(offset time.Duration) error {
	return os.WriteFile(n.clockFile, []byte(offset.String()), 0o600)
}

// Wipe kills the node and empties its data directory.
func (n *Node) Wipe() error {
	n.Kill()
	entries, err := os.ReadDir(n.Dir)
	for _, entry := range entries {
		err = errors.Join(err, os.RemoveAll(filepath.Join(n.Dir, entry.Name())))
	}
	if n.Disk != nil {
		n.Disk.WriteBack()
	}
	return err
}

// Link is one direction of the path between two nodes.
type Link struct{ From, To *Node }

// Shape is the state of the network. The zero Shape is a healthy one.
type Shape struct {
	Cut []Link
	// Slow links add SlowDelay between processes. Between containers they drop one
	// packet in ten instead, which TCP turns into longer and uneven delays.
	Slow []Link
	// Refused links break the connections that From dials to To: at once between
	// processes, and between containers as each is used.
	Refused []Link
}

// SlowDelay is the least that a slow link adds to some exchange.
const SlowDelay = 60 * time.Millisecond

// Between returns the links in both directions between two groups.
func Between(these, those []*Node) []Link {
	var links []Link
	for _, a := range these {
		for _, b := range those {
			if a != b {
				links = append(links, Link{a, b}, Link{b, a})
			}
		}
	}
	return links
}

// Stage is a running cluster.
type Stage struct {
	// Nodes are the members. Spare is down, and joins them if it is started.
	Nodes []*Node
	Spare *Node

	shape    func(Shape) error
	cleanups []func() error
}

// Open builds the program with its fault hooks, starts the nodes, and waits until
// they are a cluster. If it succeeds, the caller must Close the stage.
func Open(ctx context.Context, options Options) (_ *Stage, err error) {
	s := &Stage{}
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
	switch options.Backend {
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
	if err := Each(s.Nodes, (*Node).Start); err != nil {
		return nil, err
	}
	return s, s.AwaitMembers(ctx, s.Nodes)
}

func (s *Stage) addNode(options Options, name string) (err error) {
	base := filepath.Join(options.Dir, name)
	n := &Node{Name: name, Dir: base, LogPath: base + ".log", clockFile: base + ".clock"}
	if err := errors.Join(os.MkdirAll(n.Dir, 0o700), n.SetClock(0)); err != nil {
		return err
	}
	s.Nodes = append(s.Nodes, n)
	s.cleanups = append(s.cleanups, func() error { return errors.Join(os.Remove(n.clockFile), os.RemoveAll(n.Dir)) })
	if options.FUSE {
		if n.Disk, err = disk.Mount(n.Dir); err != nil {
			return err
		}
		s.cleanups = append(s.cleanups, n.Disk.Close)
	}
	return nil
}

// environment turns on the hooks of package fault.
func (o Options) environment(clockFile string) []string {
	return []string{"FAULTS=" + string(o.Broken), "FAULTS_CLOCK_FILE=" + clockFile}
}

// All returns the members and the spare.
func (s *Stage) All() []*Node { return append(slices.Clone(s.Nodes), s.Spare) }

// Except returns the members other than those given.
func (s *Stage) Except(these ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(s.Nodes), func(n *Node) bool { return slices.Contains(these, n) })
}

// Shape replaces the state of the network.
func (s *Stage) Shape(shape Shape) error { return s.shape(shape) }

// Isolate cuts a group off from all other nodes.
func (s *Stage) Isolate(group ...*Node) error {
	outside := slices.DeleteFunc(s.All(), func(n *Node) bool { return slices.Contains(group, n) })
	return s.Shape(Shape{Cut: Between(group, outside)})
}

// Crashes returns an error for each node that has exited by itself.
func (s *Stage) Crashes() error { return Each(s.All(), (*Node).Crashes) }

// KeepData kills the nodes, and copies their data directories to where Close spares them.
func (s *Stage) KeepData() error {
	Kill(s.All())
	return Each(s.All(), func(n *Node) error { return os.CopyFS(n.Dir+".data", os.DirFS(n.Dir)) })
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
