package access

import (
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// A quorumUse says what a command that the server runs itself asks of the cluster.
//
// One that waits for a quorum outlasts a partition, and then acts on what happened
// meanwhile. So it must be judged by the users of afterwards.
type quorumUse uint8

const (
	// noQuorum commands are judged by this node's copy of the users.
	noQuorum quorumUse = iota
	// confirmedLogin commands stream what the node learns later.
	confirmedLogin
	// quorumIfAny commands catch up first, but also work on a node that is cut off.
	quorumIfAny
	// quorumAlways commands catch up first, or fail.
	quorumAlways
	// quorumByArguments stands for one of the above: see Guard.quorumUse.
	quorumByArguments
)

// quorumUseOf makes every administrative command catch up, unless it is listed as
// touching only this node. A new one is thus safe without being named here.
func quorumUseOf(spec *command.Spec) quorumUse {
	container, _ := spec.Container()
	switch {
	case !spec.Is(command.Local):
		return noQuorum // the state machine judges it
	case spec.IsNamed("monitor", "sync", "psync", "client|tracking"):
		return confirmedLogin
	case spec.IsNamed("save", "bgsave"):
		return quorumIfAny
	case spec.IsNamed("wait", "waitaof"):
		return quorumAlways
	case spec.IsNamed("config|get", "config|set", "acl|users", "acl|list", "acl|getuser", "acl|dryrun"):
		return quorumByArguments
	case !spec.Is(command.Admin),
		slices.Contains([]string{"client", "slowlog", "latency"}, container),
		spec.IsNamed("shutdown", "debug", "bgrewriteaof", "replconf", "raft|status", "config|resetstat", "config|rewrite", "acl|log"),
		spec.IsNamed("acl|load", "acl|save", "failover", "migrate", "module", "pfdebug", "pfselftest", "replicaof", "slaveof", "restore-asking"):
		return noQuorum
	}
	return quorumAlways
}

func (g *Guard) quorumUse(c *clients.Client, spec *command.Spec, args [][]byte) quorumUse {
	if g.quorum[spec.ID] != quorumByArguments {
		return g.quorum[spec.ID]
	}
	switch spec.Name {
	case "config|get":
		if slices.ContainsFunc(args[2:], func(pattern []byte) bool { return config.MatchesReplicated(string(pattern)) }) {
			return quorumIfAny
		}
	case "config|set":
		for pair := range slices.Chunk(args[2:], 2) {
			setting := config.Pair{Name: string(pair[0]), Value: string(pair[len(pair)-1])}
			if _, replicated := config.Replicated(setting.Name); replicated && !setting.StillLocal(g.level()) {
				return quorumAlways
			}
		}
	default:
		if !c.ReadOnly {
			return quorumAlways
		}
	}
	return noQuorum
}
