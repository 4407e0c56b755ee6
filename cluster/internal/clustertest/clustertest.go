// Package clustertest makes the real parts that the tests of one job need around it.
package clustertest

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
	"github.com/holdfast-kv/holdfast/internal/testkit/vfstest"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/transport"
)

// Settings returns those of a node named a, with an empty data directory.
func Settings(t *testing.T, flags ...string) *config.Store {
	t.Helper()
	store, _, err := config.Load(append([]string{"--node-name", "a", "--bind", "127.0.0.1", "--dir", t.TempDir()}, flags...), nil)
	expect.NoError(t, err)
	return store
}

// Identity returns that of a new node, on a disk in memory.
func Identity(t *testing.T) *identity.File {
	t.Helper()
	disk := vfstest.New()
	expect.NoError(t, disk.MkdirAll("/raft"))
	file, err := identity.Open(disk, "/raft")
	expect.NoError(t, err)
	return file
}

// Voters returns members whose IDs are their names.
func Voters(names ...string) (members roster.List) {
	for _, name := range names {
		members = append(members, roster.Member{ID: raft.ServerID(name), Name: name, Voter: true})
	}
	return members
}

// Ports returns the peer ports, on loopback, of the nodes a and b. Each can dial the other.
func Ports(t *testing.T) (a, b *transport.Transport) {
	t.Helper()
	listen := func(id string) *transport.Transport {
		self := Identity(t)
		expect.NoError(t, self.Adopt("blue"))
		port, err := transport.Listen(transport.Options{NodeID: id, Identity: self, Logger: slog.New(slog.DiscardHandler)})
		expect.NoError(t, err)
		t.Cleanup(func() { port.Close() })
		return port
	}
	a, b = listen("a"), listen("b")
	a.Remember("b", b.Address())
	b.Remember("a", a.Address())
	return a, b
}

// Origin is the one run of node a.
var Origin = fsm.Origin{Node: "a", Start: 1}

// Request returns one command.
func Request(args ...string) *fsm.Request {
	return &fsm.Request{Commands: resp.AppendCommand(nil, args...)}
}

// Entry returns a state machine entry at the highest level, with one command as Origin's batch seq.
func Entry(seq uint64, args ...string) []byte {
	batch := fsm.Batch{Origin: Origin, Seq: seq, Floor: seq, Requests: fsm.AppendRequest(nil, Request(args...))}
	return fsm.AppendBatch(fsm.AppendEntryAt(nil, level.Max, 1, 1), batch)
}

// Get returns the value of a string key, or "" if there is none.
func Get(machine *fsm.Machine, key string) string {
	request := Request("GET", key)
	machine.ReadStale(request, 1)
	return strings.Split(string(request.Reply.Buf), "\r\n")[1]
}

// Timeout returns a request timeout of five seconds.
func Timeout() *timing.Timeout {
	return &timing.Timeout{Limit: func() time.Duration { return 5 * time.Second }}
}
