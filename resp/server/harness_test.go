package server

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/resp"
)

var errNoQuorum = errors.New("CLUSTERDOWN test")

// logBackend applies requests to a real machine, in order, with no Raft between.
type logBackend struct {
	machine   *fsm.Machine
	proposals chan proposal

	// gate stalls the log while a test holds it.
	gate                    sync.Mutex
	down, failNext, loading atomic.Bool
	// atFirstLevel keeps a new machine from rising.
	atFirstLevel atomic.Bool
	// writes and reads count the requests that needed a quorum.
	writes, reads, refreshes atomic.Int64
	// missed, if set, is a command that this node is behind on, until it next refreshes.
	missed atomic.Pointer[[]string]
	// afterRead, if set, runs between a read and its reply.
	afterRead atomic.Pointer[func()]

	index uint64
	seqs  map[string]uint64
}

type proposal struct {
	node    string
	request *fsm.Request
	done    func(error)
}

func newBackend(t *testing.T, sinks ...effect.Sink) *logBackend {
	start := time.Now()
	b := &logBackend{
		machine:   fsm.New(fsm.Options{Sinks: sinks, Clock: func() time.Duration { return time.Since(start) }}),
		proposals: make(chan proposal, 1024), index: 1, seqs: map[string]uint64{},
	}
	b.machine.SetMembers(b.index, 1, []string{"here", "there"})
	go func() {
		for p := range b.proposals {
			p.done(b.apply(p))
		}
	}()
	t.Cleanup(func() { close(b.proposals) })
	return b
}

func (b *logBackend) apply(p proposal) error {
	b.gate.Lock()
	defer b.gate.Unlock()
	if b.down.Load() || b.failNext.Swap(false) {
		return errNoQuorum
	}
	b.index++
	b.seqs[p.node]++
	at := level.Max
	if b.atFirstLevel.Load() {
		at = level.First
	}
	entry := fsm.AppendBatch(fsm.AppendEntryAt(nil, at, time.Now().UnixMilli(), b.index), fsm.Batch{
		Origin: fsm.Origin{Node: p.node, Start: 1}, Seq: b.seqs[p.node], Requests: fsm.AppendRequest(nil, p.request),
	})
	return b.machine.Apply(b.index, 1, entry, func(origin fsm.Origin, _ uint64) []*fsm.Request {
		if origin.Node != "here" {
			return nil
		}
		return []*fsm.Request{p.request}
	})
}

func (b *logBackend) Submit(r *fsm.Request, done func(error)) {
	b.writes.Add(1)
	b.proposals <- proposal{"here", r, done}
}

func (b *logBackend) Write(r *fsm.Request) error {
	result := make(chan error, 1)
	b.Submit(r, func(err error) { result <- err })
	return <-result
}

func request(args ...string) *fsm.Request {
	return &fsm.Request{User: acl.Default, Commands: resp.AppendCommand(nil, args...)}
}

// elsewhere queues a command from a client of another node. The channel is closed once it has applied.
func (b *logBackend) elsewhere(args ...string) <-chan struct{} {
	applied := make(chan struct{})
	b.proposals <- proposal{"there", request(args...), func(error) { close(applied) }}
	return applied
}

func (b *logBackend) Read(r *fsm.Request) error {
	if len(r.Commands) == 0 {
		return b.refresh()
	}
	b.reads.Add(1)
	if b.down.Load() {
		return errNoQuorum
	}
	if !b.machine.Read(r, time.Now().UnixMilli()) {
		return b.Write(r)
	}
	if hook := b.afterRead.Swap(nil); hook != nil {
		(*hook)()
	}
	return nil
}

// refresh is the empty read with which the server brings its users up to date.
func (b *logBackend) refresh() error {
	b.refreshes.Add(1)
	if b.down.Load() {
		return errNoQuorum
	}
	if missed := b.missed.Swap(nil); missed != nil {
		<-b.elsewhere(*missed...)
	}
	return nil
}

func (b *logBackend) ReadStale(r *fsm.Request) { b.machine.ReadStale(r, time.Now().UnixMilli()) }

func (b *logBackend) Loading() bool { return b.loading.Load() }

// stubCluster is as much of a Cluster as replicas and backups need.
type stubCluster struct {
	Cluster
	backup aof.Backup
}

func (*stubCluster) Status() cluster.Status { return cluster.Status{InTouch: true} }

func (c *stubCluster) OpenBackup(context.Context) (*aof.Backup, error) { return &c.backup, nil }

// fixture is a server on a loopback port.
type fixture struct {
	*logBackend
	t       *testing.T
	server  *Server
	address string
	cluster stubCluster

	shutdowns, copies atomic.Int64
}

// start runs a parallel test's server with the given flags.
func start(t *testing.T, flags ...string) *fixture {
	t.Helper()
	t.Parallel()
	return startAlone(t, flags...)
}

func startAlone(t *testing.T, flags ...string) *fixture {
	t.Helper()
	f, listener := newFixture(t, flags...), freeListener(t)
	f.address = listener.Addr().String()
	f.server.Serve(listener)
	return f
}

// newFixture returns a server that has no port.
func newFixture(t *testing.T, flags ...string) *fixture {
	t.Helper()
	return newFixtureAfter(t, func(*logBackend) {}, flags...)
}

// newFixtureAfter is newFixture, with a backend that prepare has seen first.
func newFixtureAfter(t *testing.T, prepare func(*logBackend), flags ...string) *fixture {
	t.Helper()
	store, _, err := config.Load(flags, nil)
	if err != nil {
		t.Fatal(err)
	}
	stream := replication.NewStream(store)
	f := &fixture{t: t, logBackend: newBackend(t, stream)}
	prepare(f.logBackend)
	f.server = New(Options{
		Config: store, Machine: f.machine, Backend: f.logBackend, Cluster: &f.cluster, Replication: stream, Version: "test",
		Shutdown: func() { f.shutdowns.Add(1) },
		Copies:   func(uint64) (int, error) { return int(f.copies.Load()), nil },
	})
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), testbed.Patience)
		defer cancel()
		if err := f.server.Shutdown(ctx); err != nil {
			t.Errorf("shutdown: %v", err)
		}
	})
	return f
}

func freeListener(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

func (f *fixture) blockedClients() int { return f.server.waiters.Len() + f.server.clients.Suspended() }

func (f *fixture) eventually(what string, holds func() bool) {
	f.t.Helper()
	for deadline := time.Now().Add(testbed.Patience); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			f.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// client is a connection that fails its test on any surprise.
type client struct {
	*testbed.Conn
	t *testing.T
}

func (f *fixture) connect() client { return f.connectTo(f.address) }

func (f *fixture) connectTo(address string) client {
	f.t.Helper()
	conn, err := testbed.Dial(f.t.Context(), address)
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { conn.Close() })
	return client{conn, f.t}
}

// block returns a new client that is blocked in a command.
func (f *fixture) block(command string) client {
	f.t.Helper()
	before, c := f.blockedClients(), f.connect()
	c.send(command)
	f.eventually("a client is blocked", func() bool { return f.blockedClients() > before })
	return c
}

// send writes inline commands, separated by semicolons, as one pipeline.
func (c client) send(commands string) {
	c.t.Helper()
	c.write(strings.ReplaceAll(commands, ";", "\r\n") + "\r\n")
}

func (c client) write(raw string) {
	c.t.Helper()
	if _, err := io.WriteString(c, raw); err != nil {
		c.t.Fatal(err)
	}
}

func (c client) next() testbed.Reply {
	c.t.Helper()
	reply, err := c.Receive()
	if err != nil {
		c.t.Fatal(err)
	}
	return reply
}

// receive checks the next replies. A wanted text that ends in "…" is a prefix.
func (c client) receive(wanted ...string) {
	c.t.Helper()
	for i, want := range wanted {
		prefix, open := strings.CutSuffix(want, "…")
		if got := c.next().String(); got != want && (!open || !strings.HasPrefix(got, prefix)) {
			c.t.Fatalf("reply %d is %.300s, want %s", i+1, got, want)
		}
	}
}

func (c client) expect(commands string, wanted ...string) {
	c.t.Helper()
	c.send(commands)
	c.receive(wanted...)
}

func (c client) ask(command string) testbed.Reply {
	c.t.Helper()
	c.send(command)
	return c.next()
}

// expectText checks that a command's reply holds each of the pieces.
func (c client) expectText(command string, pieces ...string) {
	c.t.Helper()
	reply := c.ask(command)
	text := reply.Text + reply.String()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			c.t.Fatalf("%s lacks %q:\n%s", command, piece, reply)
		}
	}
}

func (c client) expectClosed() {
	c.t.Helper()
	if reply, err := c.Receive(); !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) {
		c.t.Fatalf("got %v, %v; want a closed connection", reply, err)
	}
}
