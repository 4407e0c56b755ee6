package replicas

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Master is this node as its replicas see it.
type Master struct {
	Config  *config.Store
	Machine *fsm.Machine
	Stream  *replication.Stream
	// ClusterID names the history that the stream belongs to.
	ClusterID func() string
	// Submit proposes a request without waiting.
	Submit func(r *fsm.Request, done func(error))
	Log    *slog.Logger
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (m *Master) Handlers() clients.Handlers {
	return clients.Handlers{
		"failover":  clients.Refuse(errNoFailover),
		"psync":     m.psync,
		"replconf":  replConf,
		"replicaof": replicaOf,
		"role":      m.role,
		"slaveof":   replicaOf,
		"sync":      m.fullSync,
	}
}

// replicaOf accepts only NO ONE, which asks for what every node is already.
func replicaOf(c *clients.Client, args [][]byte) error {
	if len(args) != 3 || !parse.Is(args[1], "no") || !parse.Is(args[2], "one") {
		return errNoReplicaOf
	}
	c.Out.OK()
	return nil
}

// ID returns the replication ID, which is the same on every node.
func (m *Master) ID() string { return replication.ID(m.ClusterID()) }

// Status describes the stream and its replicas.
func (m *Master) Status() replication.Status { return m.Stream.Status(m.Machine) }

// Tick times out replicas, and keeps the others from timing us out.
func (m *Master) Tick(now time.Time) {
	if m.Stream.Tick(now) {
		// If this one fails, the next is due a period later.
		m.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.KeepAlive)}, func(error) {})
	}
}

// maxHostBytes is the longest name that DNS allows.
const maxHostBytes = 255

// replConf takes what a replica says before PSYNC.
func replConf(c *clients.Client, args [][]byte) error {
	if len(args)%2 == 0 {
		return parse.ErrSyntax
	}
	hello := c.ReplicaHello
	for pair := range slices.Chunk(args[1:], 2) {
		if parse.Is(pair[0], "ack") || parse.Is(pair[0], "getack") {
			return nil // these belong within a stream, and never get a reply
		}
		if err := setReplicaOption(&hello, parse.Lower(pair[0]), pair[1]); err != nil {
			return err
		}
	}
	c.ReplicaHello = hello
	c.Out.OK()
	return nil
}

func setReplicaOption(hello *replication.Hello, option string, value []byte) (err error) {
	switch option {
	case "listening-port":
		port, ok := resp.ParseInt(value)
		if !ok || port < 0 || port > math.MaxUint16 {
			return parse.ErrNotInteger
		}
		hello.Port = int(port)
	case "ip-address":
		// INFO lists it among fields that commas and equals signs set apart.
		if len(value) > maxHostBytes || slices.ContainsFunc(value, func(c byte) bool { return c <= ' ' || c > '~' || c == ',' || c == '=' }) {
			return command.Error("ERR REPLCONF ip-address is not a host name or an address")
		}
		hello.Host = string(value)
	case "capa":
		hello.ReadsMark = hello.ReadsMark || parse.Is(value, "eof")
		hello.ReadsNewID = hello.ReadsNewID || parse.Is(value, "psync2")
	case "rdb-only":
		hello.SnapshotOnly, err = parse.Either(value, "1", "0")
	case "rdb-filter-only":
		wanted := strings.TrimSpace(parse.Lower(value))
		if wanted != "" && wanted != "functions" {
			return command.Errorf("ERR Unsupported rdb-filter-only option: %.128s", value)
		}
		hello.WithoutKeys, hello.WithoutLibraries = true, wanted == ""
	default:
		return command.Errorf("ERR Unrecognized REPLCONF option: %.128s", option)
	}
	return err
}

// role says master on every node, since every node takes writes.
func (m *Master) role(c *clients.Client, _ [][]byte) error {
	status := m.Status()
	online := slices.DeleteFunc(status.Replicas, func(r replication.ReplicaStatus) bool { return !r.Online })
	c.Out.Array(3)
	c.Out.BulkString("master")
	c.Out.Int(status.Offset)
	c.Out.Array(len(online))
	for _, r := range online {
		c.ReplyStrings(r.Host, strconv.Itoa(r.Port), strconv.FormatInt(r.Offset, 10))
	}
	return nil
}

// helloOf returns what REPLCONF has gathered, with the peer's own address by default.
func helloOf(c *clients.Client) replication.Hello {
	hello := c.ReplicaHello
	host, _, _ := net.SplitHostPort(c.Conn.Remote)
	hello.Host = cmp.Or(hello.Host, host)
	return hello
}

// What a node does not do, and what to do instead.
const (
	errNoFailover  command.Error = "ERR FAILOVER is not supported; RAFT TRANSFER moves the leadership"
	errNoReplicaOf command.Error = "ERR REPLICAOF is not supported; 'holdfast import --follow' copies a Redis server, and 'join' adds a node"
)
