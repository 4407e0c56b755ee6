package stage

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/disk"
)

// machine runs one node's program. It is safe for concurrent use.
type machine interface {
	Start() error
	Kill()
	// Up reports whether the program is running and not paused.
	Up() bool
	// MayExit allows the present run of the program to exit by itself.
	MayExit()
	// Crashes returns an error if the program has ever exited unasked.
	Crashes() error
}

// Freezer stops a program, timers and all, and lets it go on.
type Freezer interface {
	Pause()
	Resume()
}

// Node is one node of a Stage, or one of its proxies.
type Node struct {
	testbed.Endpoint
	machine
	Freezer // nil in a simulation
	Name    string
	Dir     string
	LogPath string
	Disk    *disk.Disk // nil without Options.Disks
	// Damaged is to be set by a fault that gives the node cause to distrust its files.
	Damaged bool
	// Released has a local process next start as the first release, not as this build.
	Released bool

	clockFile string
	wiped     []string // the names that its data directory had, each time it was emptied
}

func (n *Node) String() string { return n.Name }

// SetClock moves a real process's wall clock away from the true time.
func (n *Node) SetClock(offset time.Duration) error {
	return os.WriteFile(n.clockFile, []byte(offset.String()), 0o600)
}

// Files returns the file system that holds Dir, until the node next starts or dies.
func (n *Node) Files() vfs.FS {
	if _, is := n.machine.(*simulated); is {
		return n.Disk.Attach(n.Dir)
	}
	return vfs.OS{}
}

// Walk lists what lies under a folder of the data directory, each folder after its contents.
func (n *Node) Walk(folder string) (paths []string) {
	names, _ := n.Files().List(filepath.Join(n.Dir, folder)) // a file has none
	for _, name := range names {
		paths = append(append(paths, n.Walk(filepath.Join(folder, name))...), filepath.Join(n.Dir, folder, name))
	}
	return paths
}

// Wipe kills the node and empties its data directory.
func (n *Node) Wipe() error {
	n.Kill()
	names, err := n.Files().List(n.Dir)
	n.wiped = append(n.wiped, names...)
	for _, path := range n.Walk("") {
		err = errors.Join(err, n.Files().Remove(path))
	}
	for _, name := range names {
		err = errors.Join(err, os.RemoveAll(filepath.Join(n.Dir, name))) // a simulated node's raft.db
	}
	if n.Disk != nil {
		n.Disk.WriteBack()
	}
	return err
}

// hasSetAside reports whether the node has ever moved its data to a folder with the given prefix.
func (n *Node) hasSetAside(prefix string) bool {
	names, _ := n.Files().List(n.Dir) // there is always such a directory
	return slices.ContainsFunc(append(names, n.wiped...), func(name string) bool { return strings.HasPrefix(name, prefix) })
}

// keepData copies the data directory to beside the log.
func (n *Node) keepData() error {
	kept := strings.TrimSuffix(n.LogPath, ".log") + ".data"
	err := os.CopyFS(kept, os.DirFS(n.Dir))
	if _, is := n.machine.(*simulated); !is {
		return err
	}
	for _, path := range n.Walk("") {
		if content, isFolder := vfs.ReadFile(n.Files(), path); isFolder == nil {
			path = kept + strings.TrimPrefix(path, n.Dir)
			err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, content, 0o600))
		}
	}
	return err
}
