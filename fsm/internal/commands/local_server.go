package commands

import (
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// serverSpecs declares the Local commands that concern the node as a whole.
func serverSpecs() []command.Spec {
	const admin = anytime | command.Admin | command.NoScript
	const attaches = command.Admin | command.NoScript | command.NoMulti
	specs := localSpecs(command.GroupServer, []localRow{
		{"info", -1, anytime, "1.0.0", "[section [section ...]]", "Reports this node's state and counters."},
		{"shutdown", -1, admin | command.NoMulti | command.AllowBusy, "1.0.0", "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Stops this node."},
		{"monitor", 1, admin, "1.0.0", "", "Streams the commands of this node's clients."},
		{"debug", -2, admin, "1.0.0", "subcommand [arg [arg ...]]", "Offers aids for testing, if enable-debug-command allows."},
		{"lolwut", -1, command.ReadOnly | command.Fast, "5.0.0", "[VERSION version]", "Draws a picture and gives the version."},

		{"config", -2, 0, "2.0.0", "", "Reads and changes settings."},
		{"config|get", -3, admin, "2.0.0", "parameter [parameter ...]", "Returns the settings whose names match."},
		helpRow("config", "5.0.0"),
		{"config|resetstat", 2, admin, "2.0.0", "", "Zeroes this node's counters."},
		{"config|rewrite", 2, admin, "2.8.0", "", "Records changed settings in this node's configuration file."},
		{"config|set", -4, admin, "2.0.0", "parameter value [parameter value ...]",
			"Changes settings: replicated ones on every node, others on this one."},

		{"slowlog", -2, 0, "2.2.12", "", "Shows the commands that ran slowly on this node."},
		{"slowlog|get", -2, anytime | command.Admin, "2.2.12", "[count]", "Returns the latest slow commands."},
		helpRow("slowlog", "6.2.0"),
		{"slowlog|len", 2, anytime | command.Admin, "2.2.12", "", "Returns the number of slow commands kept."},
		{"slowlog|reset", 2, anytime | command.Admin, "2.2.12", "", "Forgets the slow commands."},

		{"latency", -2, 0, "2.8.13", "", "Shows how long this node's clients wait."},
		{"latency|doctor", 2, admin, "2.8.13", "", "Sums up the spikes of latency, and says where to look."},
		helpRow("latency", "2.8.13"),
		{"latency|graph", 3, admin, "2.8.13", "event", "Draws an event's spikes."},
		{"latency|histogram", -2, admin, "7.0.0", "[command [command ...]]", "Returns the distribution of commands' latency, consensus included."},
		{"latency|history", 3, admin, "2.8.13", "event", "Returns an event's spikes."},
		{"latency|latest", 2, admin, "2.8.13", "", "Returns the latest and the longest spike of each event."},
		{"latency|reset", -2, admin, "2.8.13", "[event [event ...]]", "Forgets the spikes of some events, or of all."},

		{"memory|doctor", 2, 0, "4.0.0", "", "Sums up this node's memory in a sentence."},
		helpRow("memory", "4.0.0"),
		{"memory|malloc-stats", 2, 0, "4.0.0", "", "Returns the Go runtime's memory figures."},
		{"memory|purge", 2, 0, "4.0.0", "", "Collects garbage and returns free memory to the system."},
		{"memory|stats", 2, 0, "4.0.0", "", "Returns this node's memory figures."},

		{"bgrewriteaof", 1, command.Admin | command.NoScript, "1.0.0", "", "Starts a rewrite of this node's AOF, which is also its Raft snapshot."},
		{"save", 1, command.Admin | command.NoScript | command.NoMulti, "1.0.0", "", "Writes this node's RDB file, and holds up no other client."},
		{"bgsave", -1, command.Admin | command.NoScript, "1.0.0", "[SCHEDULE]", "Starts writing this node's RDB file."},
		{"lastsave", 1, anytime | command.Fast, "1.0.0", "", "Returns when this node last wrote its RDB file, or else when it started."},
		{"backup", 1, command.Admin | command.NoScript | command.NoMulti, "7.2.0", "", "Streams this node's AOF, for holdfast backup."},

		{"psync", -3, attaches, "2.8.0", "replicationid offset", "Attaches a Redis replica, from its offset if the backlog reaches there."},
		{"replconf", -1, admin | command.NoMulti | command.AllowBusy, "3.0.0", "[option value [option value ...]]", "Describes a Redis replica before it attaches."},
		{"role", 1, anytime | command.NoScript | command.Fast, "2.8.12", "", "Returns master, the replication offset and this node's Redis replicas."},
		{"sync", 1, attaches, "1.0.0", "", "Sends a snapshot, and then the replication stream."},

		{"raft", -2, 0, "7.2.0", "", "Shows and changes the cluster."},
		helpRow("raft", "7.2.0"),
		{"raft|members", 2, admin, "7.2.0", "", "Lists the members as the leader sees them."},
		{"raft|remove", 3, admin, "7.2.0", "name", "Takes a member out for good, unless that would lose the quorum."},
		{"raft|status", 2, admin, "7.2.0", "", "Returns this node's health and figures as JSON, for holdfast status."},
		{"raft|transfer", -2, admin, "7.2.0", "[name]", "Moves the leadership to a voter that has caught up."},
		{"raft|verify", 2, admin, "7.2.0", "", "Fails unless every member has the same digest of its state at one log index."},

		{"asking", 1, command.Fast, "3.0.0", "", "Not supported: clients see one standalone server."},
		{"cluster", -2, anytime, "3.0.0", "subcommand [arg [arg ...]]", "Not supported: clients see one standalone server."},
		{"failover", -1, admin, "6.2.0", "", "Not supported: use RAFT TRANSFER."},
		{"migrate", -6, admin, "2.6.0", "", "Not supported: use DUMP and RESTORE."},
		{"module", -2, admin, "4.0.0", "subcommand [arg [arg ...]]", "Not supported: MODULE LIST is always empty."},
		{"pfdebug", 3, admin, "2.8.9", "subcommand key", "Not supported: it is for testing Redis itself."},
		{"pfselftest", 1, admin, "2.8.9", "", "Not supported: it is for testing Redis itself."},
		{"replicaof", 3, admin, "5.0.0", "host port", "Accepts only NO ONE, which changes nothing: use holdfast import."},
		{"restore-asking", -4, admin, "3.0.0", "key ttl payload [arg [arg ...]]", "Not supported: use RESTORE."},
		{"slaveof", 3, admin, "1.0.0", "host port", "Accepts only NO ONE, which changes nothing: use holdfast import."},
	})
	for i := range specs {
		switch specs[i].Name {
		case "info":
			specs[i].Categories = command.CategoryDangerous
		case "lastsave", "role":
			specs[i].Categories = command.CategoryAdmin | command.CategoryDangerous
		}
	}
	return specs
}

func raftSpecsOfSecondLevel() []command.Spec {
	const admin = anytime | command.NoScript | command.Admin
	specs := localSpecs(command.GroupServer, []localRow{
		{"raft|heal", 3, admin, "7.2.0", "name", "Has a member whose data differs from the majority's set it aside, and copy theirs."},
		{"raft|upgrade", 2, admin | command.AnyLevel, "7.2.0", "", "Raises the cluster to the highest level that all members support, and returns it."},
	})
	for i := range specs {
		specs[i].Level = level.Second
	}
	return specs
}
