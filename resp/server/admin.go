package server

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/command"
)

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

// shutdown saves only if it is told to, since every acknowledged write is on disk.
func shutdown(s *session, args [][]byte) error {
	var options []string
	for _, arg := range args[1:] {
		if options = append(options, lower(arg)); !slices.Contains([]string{"nosave", "save", "now", "force", "abort"}, lower(arg)) {
			return errSyntax
		}
	}
	has := func(option string) bool { return slices.Contains(options, option) }
	switch {
	case has("abort") && len(options) > 1, has("save") && has("nosave"):
		return errSyntax
	case has("abort"):
		return command.Error("ERR No shutdown in progress.")
	case s.server.options.Shutdown == nil:
		return command.Error("ERR this server cannot be shut down by a client")
	}
	if node := s.server.options.Cluster; node != nil && has("save") && node.Save(s.server.stopping) != nil && !has("force") {
		return command.Error("ERR Errors trying to SHUTDOWN. Check logs.")
	}
	s.server.options.Logger.Info("a client asked for a shutdown", "client", s.link.remote)
	s.server.options.Shutdown()
	s.closing = true
	return nil
}

func lolwut(s *session, _ [][]byte) error {
	const kelp = `   ( )  (  )
    ) ( ) (
   (  )(  )
    \ || /
  ~~~\||/~~~
   _/_/\_\_
`
	s.out.Verbatim(kelp + "\nA holdfast is what keeps kelp on its rock in a storm. Holdfast ver. " +
		s.server.options.Version + ", Redis ver. " + redisVersion + "\n")
	return nil
}
