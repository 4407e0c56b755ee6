package server

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/resp/server/internal/describe"
)

// A handler runs a command on the session's goroutine. It writes to s.out, or
// else returns the error to reply with. It must not keep args.
//
// Earlier commands have been answered, so a handler may also take the connection
// over: drain s.outbox, use s.link.conn and s.input, and set s.closing.
type handler func(s *session, args [][]byte) error

// handlers lists the commands that the server runs itself.
func handlers() map[string]handler {
	return map[string]handler{
		"auth":      auth,
		"hello":     hello,
		"quit":      quit,
		"reset":     reset,
		"readonly":  readOnly(true),
		"readwrite": readOnly(false),
		"wait":      wait,
		"waitaof":   waitAOF,

		"acl|cat":     aclCat,
		"acl|deluser": aclDelUser,
		"acl|dryrun":  aclDryRun,
		"acl|genpass": aclGenPass,
		"acl|getuser": aclGetUser,
		"acl|list":    aclList,
		"acl|load":    refuse(errNoACLFile),
		"acl|log":     aclLog,
		"acl|save":    refuse(errNoACLFile),
		"acl|setuser": aclSetUser,
		"acl|users":   aclUsers,
		"acl|whoami":  aclWhoAmI,

		"client|getname":      clientGetName,
		"client|getredir":     clientGetRedirect,
		"client|id":           clientID,
		"client|info":         clientInfo,
		"client|kill":         clientKill,
		"client|list":         clientList,
		"client|no-evict":     clientNoEvict,
		"client|no-touch":     clientNoTouch,
		"client|pause":        clientPause,
		"client|reply":        clientReply,
		"client|setinfo":      clientSetInfo,
		"client|setname":      clientSetName,
		"client|tracking":     clientTracking,
		"client|trackinginfo": clientTrackingInfo,
		"client|unblock":      clientUnblock,
		"client|unpause":      clientUnpause,

		"command":                 commandInfo,
		"command|count":           commandCount,
		"command|docs":            commandDocs,
		"command|getkeys":         commandGetKeys(false),
		"command|getkeysandflags": commandGetKeys(true),
		"command|info":            commandInfo,
		"command|list":            commandList,

		"config|get":       configGet,
		"config|resetstat": configResetStat,
		"config|rewrite":   configRewrite,
		"config|set":       configSet,

		"info":                info,
		"monitor":             monitor,
		"shutdown":            shutdown,
		"debug":               debugCommand,
		"lolwut":              lolwut,
		"slowlog|get":         slowlogGet,
		"slowlog|len":         slowlogLen,
		"slowlog|reset":       slowlogReset,
		"latency|doctor":      latencyDoctor,
		"latency|histogram":   latencyHistogram,
		"latency|history":     latencyEvents,
		"latency|latest":      latencyEvents,
		"latency|reset":       latencyReset,
		"memory|doctor":       memoryDoctor,
		"memory|malloc-stats": memoryMallocStats,
		"memory|purge":        memoryPurge,
		"memory|stats":        memoryStats,

		"bgrewriteaof":  clustered(bgRewriteAOF),
		"save":          clustered(save),
		"bgsave":        clustered(bgSave),
		"lastsave":      clustered(lastSave),
		"backup":        clustered(sendBackup),
		"raft|heal":     raftHeal,
		"raft|members":  clustered(raftMembers),
		"raft|remove":   clustered(raftRemove),
		"raft|status":   clustered(raftStatus),
		"raft|transfer": clustered(raftTransfer),
		"raft|upgrade":  raftUpgrade,
		"raft|verify":   clustered(raftVerify),

		"psync":    clustered(psync),
		"replconf": replConf,
		"role":     role,
		"sync":     clustered(fullSync),

		"asking":    refuse(errNoCluster),
		"cluster":   refuse(errNoCluster),
		"failover":  refuse(errNoFailover),
		"migrate":   refuse(errNoMigrate),
		"module":    module,
		"replicaof": refuse(errNoReplicaOf),
		"slaveof":   refuse(errNoReplicaOf),

		"latency|graph":  refuse(errNoLatencyEvents),
		"pfdebug":        refuse(errNoSelfTests),
		"pfselftest":     refuse(errNoSelfTests),
		"restore-asking": refuse(errNoCluster),
	}
}

// inlineHandlers lists the commands that do not depend on the results of earlier
// ones, and so do not split a pipeline into two requests.
func inlineHandlers() map[string]handler {
	return map[string]handler{
		"ping":           ping,
		"echo":           echo,
		"select":         selectDB,
		"multi":          multi,
		"discard":        discard,
		"unwatch":        unwatch,
		"client|caching": clientCaching,
	}
}

// A route is how a request reaches the state machine. A run of commands takes the
// highest route of any of them.
type route uint8

const (
	routeLocal route = iota // it touches no data, and needs no quorum
	routeRead
	routeLog
)

// An action is what the server does with one command of the table.
type action struct {
	spec   *command.Spec
	run    handler // nil if the state machine runs it
	inline bool
	route  route
	// subscription marks SUBSCRIBE, UNSUBSCRIBE and their kin.
	subscription bool
	// immediate commands are not queued by MULTI.
	immediate bool
	// whileSubscribed commands are open to a RESP2 subscriber.
	whileSubscribed bool
	// kills marks SCRIPT KILL and FUNCTION KILL.
	kills  bool
	quorum quorumUse
}

func newActions(table *command.Table) []action {
	actions := make([]action, table.Len())
	ordinary, inline := handlers(), inlineHandlers()
	for spec := range table.Callable() {
		a := action{spec: spec, run: ordinary[spec.Name], route: routeOf(spec)}
		switch {
		case inline[spec.Name] != nil:
			a.run, a.inline = inline[spec.Name], true
		case spec.Is(command.Local) && isHelp(spec):
			container, _ := spec.Container()
			a.run = help(table.Named(container))
		}
		a.subscription = spec.Is(command.PubSub) && strings.HasSuffix(spec.Name, "subscribe")
		a.immediate = isNamed(spec, "multi", "exec", "discard", "watch", "quit", "reset")
		a.whileSubscribed = a.subscription || isNamed(spec, "ping", "quit", "reset")
		a.quorum = quorumUseOf(spec)
		a.kills = isNamed(spec, "script|kill", "function|kill")
		actions[spec.ID] = a
	}
	return actions
}

// whileLoading reports whether a loading node accepts the command. See lobby.
func (a *action) whileLoading(queueing bool) bool {
	return a.spec.Is(command.Loading) && (a.route == routeLocal || a.spec.Is(command.PubSub) && !queueing)
}

func routeOf(spec *command.Spec) route {
	switch {
	case spec.NeedsLog():
		return routeLog
	case spec.Is(command.Local) || isHelp(spec) || isNamed(spec, "ping", "echo", "select", "time", "exec"):
		return routeLocal
	}
	return routeRead
}

func isHelp(spec *command.Spec) bool { return strings.HasSuffix(spec.Name, "|help") }

func isNamed(spec *command.Spec, names ...string) bool { return slices.Contains(names, spec.Name) }

func help(container *command.Spec) handler {
	return func(s *session, _ [][]byte) error {
		describe.Help(&s.out, container)
		return nil
	}
}
