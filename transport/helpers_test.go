package transport

import (
	"bytes"
	"cmp"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

const (
	patience = 30 * time.Second
	echo     = FirstService
)

type memoryIdentity struct {
	mu      sync.Mutex
	cluster string
	err     error
}

func (i *memoryIdentity) ClusterID() string {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.cluster
}

func (i *memoryIdentity) Adopt(id string) error {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.err == nil {
		i.cluster = id
	}
	return i.err
}

func inCluster(id string) *memoryIdentity { return &memoryIdentity{cluster: id} }

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) count(phrase string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), phrase)
}

type node struct {
	*Transport
	log *logBuffer
}

// listen opens a peer port with an echo service, by default in the cluster "blue".
func listen(t testing.TB, o Options) node {
	t.Helper()
	log := &logBuffer{}
	o.Logger = slog.New(slog.NewTextHandler(log, nil))
	o.Timeout = cmp.Or(o.Timeout, 2*patience)
	if o.Identity == nil {
		o.Identity = inCluster("blue")
	}
	port, err := Listen(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { port.Close() })
	port.Handle(echo, func(s *Stream) {
		for {
			if frame, err := s.Receive(); err != nil || s.Send(frame) != nil {
				return
			}
		}
	})
	return node{port, log}
}

// pair returns the nodes "a" and "b", of which a knows b's address.
func pair(t testing.TB, forA, forB Options) (a, b node) {
	t.Helper()
	forA.NodeID, forB.NodeID = "a", "b"
	a, b = listen(t, forA), listen(t, forB)
	a.Remember("b", b.Address())
	return a, b
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(patience):
		t.Fatal("gave up waiting on a channel")
		panic("unreachable")
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func background(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// acknowledge is a Guard that accepts every append.
func acknowledge(rpc raft.RPC, _ func(raft.RPC)) {
	rpc.Respond(&raft.AppendEntriesResponse{Success: true}, nil)
}

func appendTo(from RaftTransport, id raft.ServerID, entries ...*raft.Log) error {
	return from.AppendEntries(id, "ignored", &raft.AppendEntriesRequest{Entries: entries}, &raft.AppendEntriesResponse{})
}
