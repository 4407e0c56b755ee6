package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/tcpconn"
	"github.com/holdfast-kv/holdfast/transport/internal/wire"
)

// The protocol versions that this release speaks. A release that adds one keeps
// the one before, so that a cluster can be upgraded node by node.
const (
	oldestVersion = 1
	newestVersion = 1
)

const (
	tlsHandshakeRecord = 0x16 // the first byte from a TLS client
	acceptRetryDelay   = 50 * time.Millisecond
)

func (t *Transport) hello(s Service, destination string) wire.Hello {
	hello := wire.Hello{
		Oldest: oldestVersion, Newest: newestVersion, Service: uint8(s),
		Cluster: t.identity.ClusterID(), Source: t.nodeID, Destination: destination, Address: t.address,
	}
	if t.note != nil {
		hello.Note = t.note()
	}
	return hello
}

// connect dials address and shakes hands. An empty nodeID accepts any node.
func (t *Transport) connect(ctx context.Context, address, nodeID string, s Service) (*link, error) {
	ctx, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	defer context.AfterFunc(t.ctx, cancel)()

	l, _, err := t.dialAndGreet(ctx, address, t.hello(s, nodeID))
	if t.ctx.Err() != nil && err != nil {
		return nil, ErrClosed
	}
	if err != nil {
		if r, ok := errors.AsType[*refusal](err); ok {
			t.refusals.report(t.logger, "a peer refused our connection", address, r)
		}
		return nil, fmt.Errorf("connect to %s: %w", address, err)
	}
	return l, nil
}

// dialAndGreet returns the listener's Hello even if that is a refusal.
func (t *Transport) dialAndGreet(ctx context.Context, address string, ours wire.Hello) (*link, wire.Hello, error) {
	tcp, err := t.network.Dial(ctx, t.sockets.streamSource(), address)
	if err != nil {
		return nil, wire.Hello{}, err
	}
	tcp = tcpconn.Wrap(tcp)
	l := &link{Conn: tcp, socket: tcp, dialled: address}
	if t.keys != nil {
		l.Conn = tls.Client(tcp, t.keys.tls)
	}
	keep := context.AfterFunc(ctx, func() { tcp.Close() })
	l.peer, err = greet(l.Conn, ours)
	if !keep() {
		return nil, wire.Hello{}, ctx.Err()
	}
	if err == nil {
		err = t.links.add(l)
	}
	if err != nil {
		tcp.Close()
		return nil, l.peer, err
	}
	return l, l.peer, nil
}

// greet is the dialer's half of the handshake.
func greet(conn net.Conn, ours wire.Hello) (theirs wire.Hello, err error) {
	if _, err = conn.Write(wire.AppendHello(nil, ours)); err == nil {
		theirs, err = wire.ReadHello(conn)
	}
	_, plaintext := errors.AsType[tls.RecordHeaderError](err)
	switch {
	case errors.Is(err, errForeignKey):
		return theirs, &refusal{wire.WrongSecret, "cluster-secret differs between the two nodes"}
	case plaintext:
		return theirs, &refusal{wire.WrongSecret, "the listener has no cluster-secret, or is not a peer port"}
	case errors.Is(err, wire.ErrMalformed):
		return theirs, &refusal{wire.WrongVersion, "the listener is not a Holdfast peer port"}
	case err != nil:
		return theirs, err
	case theirs.Verdict != wire.Accepted:
		return theirs, explain(theirs.Verdict, ours, theirs)
	}
	return theirs, nil
}

func (t *Transport) accept(listener net.Listener) {
	for {
		tcp, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, most likely, which passes
			t.refusals.report(t.logger, "cannot accept peers", listener.Addr().String(), &refusal{reason: err.Error()})
			time.Sleep(acceptRetryDelay)
			continue
		}
		tcp = tcpconn.Wrap(tcp)
		t.pending.add(tcp)
		go t.serve(tcp)
	}
}

func (t *Transport) serve(tcp net.Conn) {
	l := &link{Conn: tcp, socket: tcp}
	err := t.welcome(l)
	t.pending.remove(tcp)
	if err == nil {
		t.service(Service(l.peer.Service))(l)
		return
	}
	if r, ok := errors.AsType[*refusal](err); ok {
		host, _, _ := net.SplitHostPort(tcp.RemoteAddr().String())
		t.refusals.report(t.logger, "refused a connection to the peer port", host, r)
	}
	l.Close()
}

// welcome is the listener's half of the handshake.
func (t *Transport) welcome(l *link) (err error) {
	if err := l.SetDeadline(time.Now().Add(t.timeout)); err != nil {
		return err
	}
	if l.peer, err = t.readHello(l); errors.Is(err, wire.ErrMalformed) {
		return &refusal{wire.WrongVersion, "the dialer does not speak Holdfast's peer protocol"}
	} else if err != nil {
		return err
	}
	verdict := t.judge(l.peer)
	if verdict == wire.Accepted && t.links.add(l) != nil {
		verdict = wire.Unavailable
	}
	if verdict == wire.Accepted && l.peer.Source != t.nodeID {
		t.learn(l.peer.Source, l.peer.Address)
	}
	if verdict == wire.WrongCluster && l.peer.Note != "" {
		t.callers.learn(l.peer.Source, l.peer.Address)
	}
	ours := t.hello(Service(l.peer.Service), l.peer.Source)
	ours.Verdict = verdict
	_, err = l.Write(wire.AppendHello(nil, ours))
	if verdict != wire.Accepted {
		return explain(verdict, l.peer, ours)
	}
	return errors.Join(err, l.SetDeadline(time.Time{}))
}

// readHello starts TLS on l if there is a secret. It looks at the first byte so
// that both sides can say so when only one of them has a secret.
func (t *Transport) readHello(l *link) (wire.Hello, error) {
	first := make([]byte, 1)
	if _, err := io.ReadFull(l.socket, first); err != nil {
		return wire.Hello{}, err
	}
	whole := replayConn{l.socket, io.MultiReader(bytes.NewReader(first), l.socket)}
	refuse := func(reason string) (wire.Hello, error) {
		// Best effort, and with nothing about this node in it.
		_, _ = l.Write(wire.AppendHello(nil, wire.Hello{Verdict: wire.WrongSecret}))
		return wire.Hello{}, &refusal{wire.WrongSecret, reason}
	}
	switch encrypted := first[0] == tlsHandshakeRecord; {
	case encrypted && t.keys == nil:
		return refuse("the listener has no cluster-secret, but the dialer has")
	case encrypted:
		conn := tls.Server(whole, t.keys.tls)
		if err := conn.Handshake(); err != nil {
			return wire.Hello{}, explainTLS(err)
		}
		l.Conn = conn
		return wire.ReadHello(conn)
	}
	hello, err := wire.ReadHello(whole)
	if err == nil && t.keys != nil {
		return refuse(reasonNoSecret)
	}
	return hello, err
}

// replayConn is a connection with bytes already read put back in front.
type replayConn struct {
	net.Conn
	reader io.Reader
}

func (c replayConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

func (t *Transport) judge(dialer wire.Hello) wire.Verdict {
	service := Service(dialer.Service)
	switch {
	case dialer.Oldest > newestVersion || dialer.Newest < oldestVersion:
		return wire.WrongVersion
	case foreign(t.identity.ClusterID(), dialer.Cluster):
		return wire.WrongCluster
	case dialer.Destination != t.nodeID && (dialer.Destination != "" || service != serviceGossip):
		return wire.WrongNode
	}
	if service == serviceRaft {
		if err := t.adopt(dialer.Cluster); err != nil {
			t.refusals.report(t.logger, "cannot store the cluster's ID", dialer.Address, &refusal{reason: err.Error()})
			return wire.Unavailable
		}
		if dialer.Cluster == "" || dialer.Cluster != t.identity.ClusterID() {
			return wire.WrongCluster
		}
	}
	if t.service(service) == nil {
		return wire.Unavailable
	}
	return wire.Accepted
}

// foreign reports whether two nodes are known to be of different clusters.
func foreign(ours, theirs string) bool { return ours != "" && theirs != "" && ours != theirs }

// adopt joins a cluster unless the node already has one.
func (t *Transport) adopt(cluster string) error {
	t.adoption.Lock()
	defer t.adoption.Unlock()
	if cluster == "" || t.identity.ClusterID() != "" {
		return nil
	}
	if len(cluster) > maxIDLength {
		return fmt.Errorf("it is longer than %d bytes", maxIDLength)
	}
	if err := t.identity.Adopt(cluster); err != nil {
		return err
	}
	t.links.closeIf(func(l *link) bool { return foreign(cluster, l.peer.Cluster) })
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.gossip != nil {
		signal(t.gossip.wake)
	}
	return nil
}
