package stage

import (
	"context"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

func (s *Stage) useProcesses(ctx context.Context, options Options) (err error) {
	var released string
	if options.FirstLevel {
		if released, err = testbed.FirstRelease.Build(ctx, "faults"); err != nil {
			return err
		}
	}
	cluster, err := testbed.NewCluster(testbed.Options{Nodes: options.Nodes, Flags: options.Flags, Proxy: true})
	if err != nil {
		return err
	}
	s.cleanups = append(s.cleanups, func() error {
		cluster.Close()
		return nil
	})
	if _, err := cluster.Add(); err != nil {
		return err
	}

	process := map[*Node]*testbed.Node{}
	for i, n := range s.All() {
		p := cluster.Nodes()[i]
		p.Name, p.Dir, p.LogPath = n.Name, n.Dir, n.LogPath
		p.Flags = append(p.Flags, "--node-name", n.Name)
		n.Endpoint, n.machine, process[n] = p.Endpoint, local{p.Server, n, options, released}, p
		n.Freezer, n.Released = p, options.FirstLevel && n != s.Spare
	}
	for _, n := range s.Proxies {
		p := cluster.AddProxy(cluster.Nodes()[:len(s.Nodes)], "--timeout", ProxyTimeout.String())
		p.Binary, p.LogPath = options.Program, n.LogPath
		n.Endpoint, n.machine = p.Endpoint, localProxy{p}
	}
	s.network.apply = func(links map[Link]condition) error {
		cluster.Network.Heal()
		for link, c := range links {
			from, to := process[link.From], process[link.To]
			if cluster.Network.Slow(from, to, c.delay); c.cut {
				cluster.Network.CutOneWay(from, to)
			}
			if c.refused {
				cluster.Network.Refuse(from, to)
			}
		}
		return nil
	}
	return nil
}

// local is a machine that is a local process.
type local struct {
	*testbed.Server
	node     *Node
	options  Options
	released string // the first release's program
}

func (s local) Start() error {
	s.Binary, s.Env = s.options.Program, []string{clockVariable + s.node.clockFile}
	if s.node.Released {
		s.Binary = s.released
	} else if s.options.FirstLevel {
		s.Env = append(s.Env, "HOLDFAST_AUTO_UPGRADE=no")
	}
	return s.Server.Start()
}

func (s local) MayExit() { mayExit(s.Process()) }

// localProxy is a machine that is a local "holdfast proxy".
type localProxy struct{ *testbed.Server }

func (s localProxy) MayExit() { mayExit(s.Process()) }

// mayExit keeps a process's exit from counting as a crash, as waiting for it does.
func mayExit(p *testbed.Process) {
	over, cancel := context.WithCancel(context.Background())
	cancel()
	_ = p.Wait(over) // which says that it still runs
}
