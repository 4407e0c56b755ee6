package stage

import (
	"context"

	"github.com/holdfast-kv/holdfast/internal/testbed"
)

func (s *Stage) useProcesses(ctx context.Context, options Options) error {
	binary, err := testbed.Build(ctx, "faults")
	if err != nil {
		return err
	}
	cluster, err := testbed.NewCluster(testbed.Options{Binary: binary, Nodes: options.Nodes, Flags: options.Flags, Proxy: true})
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
		p.Name, p.Dir, p.LogPath, p.Env = n.Name, n.Dir, n.LogPath, options.environment(n.clockFile)
		p.Flags = append(p.Flags, "--node-name", n.Name)
		n.Endpoint, n.machine, process[n] = p.Endpoint, p.Server, p
	}
	s.shape = func(shape Shape) error {
		cluster.Network.Heal()
		for _, link := range shape.Refused {
			cluster.Network.Refuse(process[link.From], process[link.To])
		}
		for _, link := range shape.Cut {
			cluster.Network.CutOneWay(process[link.From], process[link.To])
		}
		for _, link := range shape.Slow {
			cluster.Network.Slow(process[link.From], process[link.To], SlowDelay)
		}
		return nil
	}
	return nil
}
