package server

import "github.com/holdfast-kv/holdfast/internal/base/command"

// What Holdfast leaves out, and what to do instead.
const (
	// Clients match this text to learn that a server is standalone.
	errNoCluster   command.Error = "ERR This instance has cluster support disabled"
	errNoFailover  command.Error = "ERR FAILOVER is not supported; RAFT TRANSFER moves the leadership"
	errNoMigrate   command.Error = "ERR MIGRATE is not supported; use DUMP and RESTORE"
	errNoModules   command.Error = "ERR modules are not supported"
	errNoReplicaOf command.Error = "ERR REPLICAOF is not supported; 'holdfast import --follow' copies a Redis server, and 'join' adds a node"

	errNoLatencyEvents command.Error = "ERR LATENCY GRAPH is not supported; see LATENCY HISTOGRAM"
	errNoSelfTests     command.Error = "ERR PFDEBUG and PFSELFTEST are not supported"
)

func refuse(reason error) handler {
	return func(*session, [][]byte) error { return reason }
}

func module(s *session, args [][]byte) error {
	if len(args) != 2 || !is(args[1], "list") {
		return errNoModules
	}
	s.out.Array(0)
	return nil
}
