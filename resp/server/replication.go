package server

import (
	"cmp"
	"math"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp"
)

// maxHostBytes is the longest name that DNS allows.
const maxHostBytes = 255

// replConf takes what a replica says before PSYNC.
func replConf(s *session, args [][]byte) error {
	if len(args)%2 == 0 {
		return errSyntax
	}
	hello := s.replicaHello
	for pair := range slices.Chunk(args[1:], 2) {
		if is(pair[0], "ack") || is(pair[0], "getack") {
			return nil // these belong within a stream, and never get a reply
		}
		if err := setReplicaOption(&hello, lower(pair[0]), pair[1]); err != nil {
			return err
		}
	}
	s.replicaHello = hello
	s.out.OK()
	return nil
}

func setReplicaOption(hello *replication.Hello, option string, value []byte) (err error) {
	switch option {
	case "listening-port":
		port, ok := resp.ParseInt(value)
		if !ok || port < 0 || port > math.MaxUint16 {
			return errNotInteger
		}
		hello.Port = int(port)
	case "ip-address":
		// INFO lists it among fields that commas and equals signs set apart.
		if len(value) > maxHostBytes || slices.ContainsFunc(value, func(c byte) bool { return c <= ' ' || c > '~' || c == ',' || c == '=' }) {
			return command.Error("ERR REPLCONF ip-address is not a host name or an address")
		}
		hello.Host = string(value)
	case "capa":
		hello.ReadsMark = hello.ReadsMark || is(value, "eof")
		hello.ReadsNewID = hello.ReadsNewID || is(value, "psync2")
	case "rdb-only":
		hello.SnapshotOnly, err = either(value, "1", "0")
	case "rdb-filter-only":
		wanted := strings.TrimSpace(lower(value))
		if wanted != "" && wanted != "functions" {
			return command.Errorf("ERR Unsupported rdb-filter-only option: %.128s", value)
		}
		hello.WithoutKeys, hello.WithoutLibraries = true, wanted == ""
	default:
		return command.Errorf("ERR Unrecognized REPLCONF option: %.128s", option)
	}
	return err
}

func (s *Server) replicationID() string { return replication.ID(s.status().ClusterID) }

func (s *Server) replicationStatus() replication.Status {
	return s.options.Replication.Status(s.options.Machine)
}

// tendReplicas times out replicas, and keeps the others from timing us out.
func (s *Server) tendReplicas(now time.Time) {
	if s.options.Replication.Tick(now) {
		// If this one fails, the next is due a period later.
		s.options.Backend.Submit(&fsm.Request{Commands: resp.AppendCommand(nil, fsm.KeepAlive)}, func(error) {})
	}
}

// role says master on every node, since every node takes writes.
func role(s *session, _ [][]byte) error {
	status := s.server.replicationStatus()
	online := slices.DeleteFunc(status.Replicas, func(r replication.ReplicaStatus) bool { return !r.Online })
	s.out.Array(3)
	s.out.BulkString("master")
	s.out.Int(status.Offset)
	s.out.Array(len(online))
	for _, r := range online {
		writeList(&s.out, []string{r.Host, strconv.Itoa(r.Port), strconv.FormatInt(r.Offset, 10)})
	}
	return nil
}

func replicationInfo(s *Server, r *report) {
	status, id := s.replicationStatus(), s.replicationID()
	r.text("role", "master")
	r.count("connected_slaves", len(status.Replicas))
	for i, replica := range status.Replicas {
		state := "send_bulk"
		if replica.Online {
			state = "online"
		}
		r.textf("slave"+strconv.Itoa(i), "ip=%s,port=%d,state=%s,offset=%d,lag=%d",
			replica.Host, replica.Port, state, replica.Offset, time.Since(replica.Heard)/time.Second)
	}
	r.text("master_failover_state", "no-failover")
	r.text("master_replid", id)
	r.text("master_replid2", strings.Repeat("0", len(id)))
	r.number("master_repl_offset", status.Offset)
	r.number("second_repl_offset", -1)
	r.flag("repl_backlog_active", true)
	r.number("repl_backlog_size", s.config().ReplBacklogSize)
	r.number("repl_backlog_first_byte_offset", status.Offset-status.BacklogBytes+1)
	r.number("repl_backlog_histlen", status.BacklogBytes)
}

// introduction returns what REPLCONF has gathered, with the peer's own address by default.
func (s *session) introduction() replication.Hello {
	hello := s.replicaHello
	host, _, _ := net.SplitHostPort(s.link.remote)
	hello.Host = cmp.Or(hello.Host, host)
	return hello
}
