package proxy

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/session"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy/internal/selector"
)

// Options configure a Proxy. Only Login may be empty.
type Options struct {
	// Nodes is the client addresses of one or more members.
	Nodes []string
	// Dial connects to a node, with TLS if that is in use.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Login is the arguments of AUTH with which to list the members. It never serves a client.
	Login []string
	// Timeout is how long a client waits for a node that can serve.
	Timeout time.Duration
	// Settings gives the ports, the TLS files and the limits on clients.
	Settings *config.Config
	// Commands tells writes from reads. A command that it lacks counts as a write.
	Commands *command.Table
	Log      *slog.Logger
}

// Proxy serves clients.
type Proxy struct {
	Options
	selector     *selector.Selector
	acceptor     *session.Acceptor
	certificates session.Certificates
	clients      session.Registry[*client]
	traits       []traits // by command ID

	traffic session.Counters
	// resends counts rounds that were sent again, and unanswered the commands that
	// were given an error for want of a node's reply.
	resends, unanswered atomic.Int64

	// stopping ends when Shutdown begins, and running when it gives up on clients.
	stopping, running context.Context
	stop, abort       context.CancelFunc
	selected          chan struct{} // closed when the selector has ended
}

// New returns a proxy with no listeners, which has begun to look for a node. Shutdown releases it.
func New(options Options) *Proxy {
	p := &Proxy{
		Options: options, traits: classify(options.Commands), selected: make(chan struct{}),
		selector: selector.New(selector.Options{Seeds: options.Nodes, Dial: options.Dial, Login: options.Login, Log: options.Log}),
	}
	p.running, p.abort = context.WithCancel(context.Background())
	p.stopping, p.stop = context.WithCancel(p.running)
	p.acceptor = session.NewAcceptor(p.serve, options.Log)
	go func() {
		defer close(p.selected)
		p.selector.Run(p.running)
	}()
	return p
}

// Listen serves the port and the TLS port on every bind address, and the Unix socket.
func (p *Proxy) Listen() error {
	if err := p.ReloadTLS(); err != nil {
		return err
	}
	if path := p.Settings.UnixSocket; path != "" {
		if err := p.acceptor.ListenUnix(path, p.Settings.UnixSocketPerm); err != nil {
			return err
		}
	}
	return errors.Join(
		p.acceptor.ListenTCP(p.Settings.Bind, p.Settings.Port, nil),
		p.acceptor.ListenTCP(p.Settings.Bind, p.Settings.TLSPort, &p.certificates),
	)
}

// Serve serves a listener's clients, in the background, until Shutdown closes it.
func (p *Proxy) Serve(listener net.Listener) { p.acceptor.Serve(listener) }

// ReloadTLS reads the TLS port's files again. After an error the old ones stay in force.
func (p *Proxy) ReloadTLS() error {
	return p.certificates.Reload(func() (*tls.Config, error) { return session.LoadTLS(p.Settings) })
}

// Shutdown stops accepting and reading, answers the commands that have been read, and
// closes every connection. If ctx ends first, it cuts the rest off.
func (p *Proxy) Shutdown(ctx context.Context) {
	p.stop()
	p.acceptor.Close()
	p.clients.Close()
	defer context.AfterFunc(ctx, func() {
		p.abort()
		p.clients.CutAll()
	})()
	p.acceptor.Wait()
	p.abort()
	<-p.selected
}
