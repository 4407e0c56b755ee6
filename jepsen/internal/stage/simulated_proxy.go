package stage

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy"
	"github.com/holdfast-kv/holdfast/jepsen/internal/simnet"
)

// simulatedProxy is a machine whose program is a proxy in this process.
type simulatedProxy struct {
	address netip.AddrPort
	network *simnet.Network
	nodes   []string
	log     io.Writer

	// kill ends the present run, and is nil between runs.
	kill atomic.Pointer[func()]
}

func (s *simulatedProxy) Start() error {
	host := s.network.Host(s.address.Addr())
	listener, _, err := host.Listen(s.address)
	if err != nil {
		return err
	}
	p := proxy.New(proxy.Options{
		Nodes: s.nodes, Timeout: ProxyTimeout, Settings: config.Default(), Commands: fsm.Commands(),
		Dial: func(ctx context.Context, address string) (net.Conn, error) {
			return host.Dial(ctx, netip.Addr{}, address)
		},
		Log: slog.New(slog.NewTextHandler(s.log, nil)),
	})
	p.Serve(listener)
	s.kill.Store(new(func() {
		host.Kill()
		over, end := context.WithCancel(context.Background())
		end()
		p.Shutdown(over)
	}))
	return nil
}

func (s *simulatedProxy) Kill() {
	if kill := s.kill.Swap(nil); kill != nil {
		(*kill)()
	}
}

func (s *simulatedProxy) Up() bool { return s.kill.Load() != nil }

// It can end by itself only in a panic, which ends the simulation.
func (s *simulatedProxy) MayExit()       {}
func (s *simulatedProxy) Crashes() error { return nil }
