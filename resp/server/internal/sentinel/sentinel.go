package sentinel

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/base/topology"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/access"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
)

// No command here needs more, whether or not the client has logged in.
const (
	maxRequestBytes = 32 << 10
	maxArguments    = 1 + maxSubscriptions
)

// Options are what a Sentinel needs.
type Options struct {
	Config   *config.Store
	Topology topology.Source
	Access   *access.Guard
	// DataClients is those of the node's client ports.
	DataClients *clients.Registry
	Log         *slog.Logger
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Sentinel serves the Sentinel port.
type Sentinel struct {
	Options
	acceptor    *session.Acceptor
	clients     *clients.Registry
	subscribers subscribers
}

// New returns a Sentinel that has no listener.
func New(options Options) *Sentinel {
	s := &Sentinel{Options: options, clients: clients.NewRegistry(options.Config, stats.New(fsm.Commands()), options.Log)}
	s.acceptor = session.NewAcceptor(s.serve, options.Log)
	return s
}

// Listen opens sentinel-port. It uses certificates if the settings ask for TLS.
func (s *Sentinel) Listen(certificates *session.Certificates) error {
	settings := s.Config.Current()
	if !settings.SentinelUsesTLS() {
		certificates = nil
	}
	if err := s.acceptor.ListenTCP(settings.Bind, settings.SentinelPort, certificates); err != nil {
		return fmt.Errorf("sentinel-port: %w", err)
	}
	return nil
}

// Run acts on each change of the topology. Once the node stops, it closes the port and its clients.
func (s *Sentinel) Run() {
	defer s.acceptor.Wait()
	defer s.clients.CutAll()
	defer s.clients.Close()
	defer s.acceptor.Close()
	var announced topology.Node
	wasPrimary, wasLost := false, false
	for {
		view, updated := s.Topology.Watch()
		if view.Primary.Up && view.Primary.Client != announced.Client {
			s.announceSwitch(announced, view.Primary)
			announced = view.Primary
		}
		if view.Lost && !wasLost {
			s.subscribers.cutAll() // they would never hear of the switch from here
		}
		wasLost = view.Lost
		if view.Failing && wasPrimary {
			s.closeDataClients()
		}
		wasPrimary = !view.Failing && (wasPrimary || view.Primary.ID == view.Self)
		select {
		case <-updated:
		case <-s.Stopping.Done():
			return
		}
	}
}

// Sweep enforces the limits that depend on time.
func (s *Sentinel) Sweep(now time.Time) { s.clients.Sweep(now) }

// closeDataClients makes clients ask a Sentinel again. Most do so only when they reconnect.
func (s *Sentinel) closeDataClients() {
	s.Log.Warn("this node cannot serve, so it is closing its clients, for Sentinel to send them elsewhere")
	for _, c := range s.DataClients.All() {
		if p := c.Published(); !p.ReadOnly && !p.Replica && !p.Monitor {
			c.Conn.Cut()
		}
	}
}

// A client is a connection to the Sentinel port.
type client struct {
	*clients.Client
	sentinel *Sentinel
}

// Queued implements clients.Owner.
func (*client) Queued() (commands, bytes int) { return -1, 0 }

// Watched implements clients.Owner.
func (*client) Watched() int { return 0 }

// NeedsPassword implements clients.Owner.
func (c *client) NeedsPassword() bool { return c.sentinel.Access.NeedsPassword() }

func (s *Sentinel) serve(conn net.Conn) {
	if !s.Access.KnowsUsers() {
		conn.Close()
		return
	}
	c := &client{sentinel: s}
	c.Client = s.clients.NewClient(conn, c)
	if !s.Access.Open(s.Stopping, c.Client, s.clients) {
		return
	}
	for !c.Closing && c.Read() {
		c.round()
	}
	s.subscribers.remove(c)
	c.End(func() { s.clients.Remove(c.Client) })
}

// round answers every whole command that has been read. It waits for the client to take
// each reply, so unread ones cannot pile up.
func (c *client) round() {
	c.Refresh = clients.Refresh{}
	for !c.Closing {
		_, args, err := c.Input.Next(resp.Limits{Bytes: maxRequestBytes, ArgumentBytes: maxRequestBytes, Arguments: maxArguments})
		switch {
		case err != nil:
			c.Closing = true
		case len(args) == 0:
			return
		default:
			err = c.run(args)
		}
		if err != nil {
			c.Fail(err)
		}
		c.Flush()
		c.Outbox.Drain()
	}
}
