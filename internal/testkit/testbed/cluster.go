package testbed

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Options describes a cluster.
type Options struct {
	Binary   string   // from Build
	Dir      string   // receives each node's data directory and log
	Nodes    int      // one node is started without join, as a cluster of one
	Flags    []string // for every node
	Env      []string
	Password string // requirepass
	Proxy    bool   // route peer traffic through Cluster.Network
}

// Node is a Holdfast process in a Cluster.
type Node struct {
	*Server
	// PeerHost is the address that its peers dial: its own, or its proxy's.
	PeerHost string
}

// PeerAddr returns what other nodes give as --join to find this one.
func (n *Node) PeerAddr() string { return hostPort(n.PeerHost, PeerPort) }

// Cluster is a group of nodes. It is safe for concurrent use.
type Cluster struct {
	Network *Network // nil without Options.Proxy
	options Options

	mu      sync.Mutex
	nodes   []*Node
	proxies []*Server
}

// NewCluster prepares the nodes, named n1, n2 and so on, but starts none, so
// that the caller may adjust each first. The caller must Close it.
func NewCluster(options Options) (*Cluster, error) {
	c := &Cluster{options: options}
	if options.Proxy {
		c.Network = newNetwork()
	}
	for range options.Nodes {
		if _, err := c.newNode(); err != nil {
			c.Close()
			return nil, err
		}
	}
	for _, n := range c.nodes {
		if options.Nodes > 1 {
			n.Flags = append(n.Flags, "--join", c.joinList(), "--bootstrap-expect", strconv.Itoa(options.Nodes))
		}
		n.Flags = append(n.Flags, options.Flags...)
	}
	return c, nil
}

// Add prepares one more node, set to join the others. The caller starts it.
func (c *Cluster) Add(flags ...string) (*Node, error) {
	n, err := c.newNode()
	if err != nil {
		return nil, err
	}
	n.Flags = slices.Concat(n.Flags, []string{"--join", c.joinList()}, c.options.Flags, flags)
	return n, nil
}

func (c *Cluster) newNode() (*Node, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	name, host := "n"+strconv.Itoa(len(c.nodes)+1), RandomHost()
	n := &Node{PeerHost: host, Server: &Server{
		Endpoint: Endpoint{Host: host, Port: ClientPort, Password: c.options.Password},
		Name:     name,
		Binary:   c.options.Binary,
		Dir:      filepath.Join(c.options.Dir, name),
		LogPath:  filepath.Join(c.options.Dir, name+".log"),
		Flags:    []string{"--node-name", name, "--peer-port", strconv.Itoa(PeerPort)},
		Env:      slices.Clone(c.options.Env),
	}}
	if c.Network != nil {
		n.PeerHost = RandomHost()
		n.Flags = append(n.Flags, "--advertise-host", n.PeerHost)
		if err := c.Network.attach(n); err != nil {
			return nil, err
		}
	}
	c.nodes = append(c.nodes, n)
	return n, nil
}

func (c *Cluster) joinList() string {
	var peers []string
	for _, n := range c.Nodes() {
		peers = append(peers, n.PeerAddr())
	}
	return strings.Join(peers, ",")
}

// Nodes returns all nodes, up or down, except those given.
func (c *Cluster) Nodes(except ...*Node) []*Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *Node) bool { return slices.Contains(except, n) })
}

// Start starts the nodes that are not running and waits until all are ready.
func (c *Cluster) Start(ctx context.Context) error {
	for _, n := range c.Nodes() {
		if p := n.Process(); p == nil || !p.Running() {
			if err := n.Start(); err != nil {
				return err
			}
		}
	}
	for _, n := range c.Nodes() {
		if err := n.WaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Leader waits until a node, other than those given, leads in the highest term
// that any of them reports.
func (c *Cluster) Leader(ctx context.Context, except ...*Node) (leader *Node, err error) {
	err = Until(ctx, func() error {
		leader = nil
		var highest int64
		for _, n := range c.Nodes(except...) {
			if !n.Up() {
				continue
			}
			info, _ := n.Info(ctx, "raft") // a node that does not answer has no say
			term := info.Int("raft_term")
			if term > highest {
				highest, leader = term, nil
			}
			if term == highest && info["raft_state"] == "leader" {
				leader = n
			}
		}
		if leader == nil {
			return fmt.Errorf("no node leads in term %d", highest)
		}
		return nil
	})
	return leader, err
}

// Kill kills every node, as nearly at once as it can.
func (c *Cluster) Kill() {
	var wg sync.WaitGroup
	for _, n := range c.Nodes() {
		wg.Go(n.Kill)
	}
	wg.Wait()
}

// Crashes returns an error for each node that has exited by itself.
func (c *Cluster) Crashes() error {
	var errs []error
	for _, n := range c.Nodes() {
		errs = append(errs, n.Crashes())
	}
	for _, p := range c.Proxies() {
		errs = append(errs, p.Crashes())
	}
	return errors.Join(errs...)
}

// Close kills the nodes and the proxies of both kinds. It leaves the files.
func (c *Cluster) Close() {
	for _, p := range c.Proxies() {
		p.Kill()
	}
	c.Kill()
	if c.Network != nil {
		c.Network.close()
	}
}
