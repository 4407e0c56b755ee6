package transport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/internal/base/fault"
	"github.com/holdfast-kv/holdfast/internal/base/vnet"
)

const (
	defaultTimeout = 5 * time.Second

	// In bytes. They keep a handshake and gossip's node meta within their limits.
	maxIDLength   = 64
	maxHostLength = 253
)

var (
	// ErrClosed is returned by calls on a closed Transport.
	ErrClosed = errors.New("the peer port is closed")
	// ErrUnknownPeer means that no address is known for a node ID yet.
	ErrUnknownPeer = errors.New("no address is known for the peer")
	// ErrSecretRequired is Listen's refusal to face a network unprotected.
	ErrSecretRequired = errors.New("cluster-secret is required when the peer port is not on loopback")
)

// Identity says which cluster a node belongs to. It must be safe for concurrent use.
type Identity interface {
	// ClusterID returns "" until the node belongs to a cluster.
	ClusterID() string
	// Adopt makes id the node's cluster, durably. It is called when a node without
	// a cluster is addressed by its own ID on a Raft stream, before any RPC is read.
	Adopt(id string) error
}

// Options configure a Transport.
type Options struct {
	// Bind lists local addresses as Redis does: "*" and "::*" are wildcards, and a
	// leading "-" marks one that may be missing. The default is 127.0.0.1.
	Bind []string
	// Port is used for both TCP and UDP. Zero picks a free one.
	Port int
	// AdvertiseHost is the name or IP address that peers dial. The default is a
	// bound address or, for a wildcard, that of a network interface.
	AdvertiseHost string
	NodeID        string
	// Secret authenticates and encrypts all traffic. It may be empty only on loopback.
	Secret   string
	Identity Identity
	Logger   *slog.Logger
	// Timeout bounds a dial with its handshake, a small Raft RPC, and silence
	// during a snapshot. The default is 5 s.
	Timeout time.Duration
	// Note, if set, gives a text of up to 256 bytes that every handshake carries, also to
	// nodes of other clusters.
	Note func() string
	// Network is the operating system's if nil.
	Network vnet.Network
}

// A Service says what a connection is for.
type Service uint8

const (
	serviceRaft   Service = 1
	serviceGossip Service = 2

	// FirstService is the lowest Service that Handle accepts.
	FirstService Service = 16
)

// A Transport is an open peer port. Its methods are safe for concurrent use.
type Transport struct {
	nodeID   string
	address  string
	timeout  time.Duration
	identity Identity
	note     func() string // may be nil
	logger   *slog.Logger
	keys     *keys // nil without a secret
	network  vnet.Network
	sockets  sockets

	ctx       context.Context // ends at Close
	cancel    context.CancelFunc
	accepting sync.WaitGroup

	pending  pendingHandshakes
	links    linkSet
	book     addressBook
	callers  addressBook // of other clusters
	clocks   peerClocks
	refusals refusalLog
	rpcs     chan raft.RPC

	adoption sync.Mutex // lets only the first of two clusters claim a fresh node

	mu       sync.Mutex
	services map[Service]func(*link)
	gossip   *Gossip

	raftClient *raftClient // set by Raft
}

// Listen opens the peer port. A service is refused until it has been started by
// Raft, Gossip or Handle.
func Listen(o Options) (*Transport, error) {
	if o.NodeID == "" || len(o.NodeID) > maxIDLength {
		return nil, fmt.Errorf("node ID %q must have 1 to %d bytes", o.NodeID, maxIDLength)
	}
	if err := checkHost(o.AdvertiseHost); err != nil {
		return nil, err
	}
	binds, err := parseBinds(o.Bind)
	if err != nil {
		return nil, err
	}
	t := &Transport{
		nodeID:   o.NodeID,
		timeout:  cmp.Or(o.Timeout, defaultTimeout),
		identity: o.Identity,
		note:     o.Note,
		network:  cmp.Or[vnet.Network](o.Network, vnet.OS{}),
		logger:   cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		rpcs:     make(chan raft.RPC, maxQueuedRPCs),
		services: make(map[Service]func(*link)),
	}
	if o.Secret != "" {
		if t.keys, err = deriveKeys(o.Secret); err != nil {
			return nil, fmt.Errorf("derive keys from cluster-secret: %w", err)
		}
	} else if !onlyLoopback(binds) {
		return nil, ErrSecretRequired
	}
	if t.sockets, err = openSockets(t.network, binds, o.Port); err != nil {
		return nil, err
	}
	host := cmp.Or(o.AdvertiseHost, t.sockets.reachableIP().String())
	t.address = net.JoinHostPort(host, strconv.Itoa(t.sockets.port()))
	t.ctx, t.cancel = context.WithCancel(context.Background())
	for _, s := range t.sockets {
		t.accepting.Go(func() { t.accept(s.tcp) })
	}
	return t, nil
}

// Address returns the host:port that peers are told to dial.
func (t *Transport) Address() string { return t.address }

// Handle serves s, which must be at least FirstService. Each stream gets its own
// goroutine and is closed when serve returns. The peer is never of another
// cluster, but either side may not have a cluster yet.
func (t *Transport) Handle(s Service, serve func(*Stream)) {
	if s < FirstService {
		panic(fmt.Sprintf("transport: service %d is reserved", s))
	}
	t.handleStreams(s, serve)
}

func (t *Transport) handleStreams(s Service, serve func(*Stream)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.services[s] = func(l *link) {
		defer l.Close()
		serve(newStream(l))
	}
}

func (t *Transport) service(s Service) func(*link) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.services[s]
}

// Dial opens a stream to a service of a node. ctx bounds the dial, not the stream.
func (t *Transport) Dial(ctx context.Context, nodeID string, s Service) (*Stream, error) {
	address, ok := t.book.lookup(nodeID)
	if !ok {
		return nil, fmt.Errorf("node %s: %w", nodeID, ErrUnknownPeer)
	}
	l, err := t.connect(ctx, address, nodeID, s)
	if err != nil {
		return nil, err
	}
	return newStream(l), nil
}

// Remember supplies a node's last known address. It is dialled, and gossip tries
// to join it, until the node itself or gossip tells a better one.
func (t *Transport) Remember(nodeID, address string) { t.book.remember(nodeID, address) }

// Forget drops a node's address, so that gossip stops looking for it there.
func (t *Transport) Forget(nodeID string) { t.book.forget(nodeID) }

// learn records where a running node is. Connections to its former address might
// never fail by themselves, so they are broken.
func (t *Transport) learn(nodeID, address string) {
	if t.book.learn(nodeID, address) {
		t.links.closeIf(func(l *link) bool {
			return l.peer.Source == nodeID && l.dialled != "" && l.peer.Address != address
		})
	}
}

// PeerClocks returns each peer's wall clock minus ours, for the peers that
// exchanged a Raft RPC with this node in the last minute. A figure is too low by
// the time that the peer's last message took. A jump of our clock shows at once.
func (t *Transport) PeerClocks() map[string]time.Duration {
	return t.clocks.offsets(fault.Now(), time.Now())
}

// Close ends gossip, every stream and every call. It does not wait for handlers.
// Call it before waiting for Raft to shut down, which waits for its calls.
func (t *Transport) Close() error {
	t.mu.Lock()
	gossip := t.gossip
	t.mu.Unlock()
	var err error
	if gossip != nil {
		err = gossip.Close()
	}
	t.cancel()
	t.sockets.close()
	t.accepting.Wait()
	t.pending.clear()
	t.links.shut()
	return err
}
