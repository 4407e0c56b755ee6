package config

import (
	"maps"
	"math"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
)

// A setting is one row of the table, bound to one Config.
type setting struct {
	name    string
	initial string
	traits  traits
	value   value
	doc     string
}

type traits uint16

// fixed settings are read once, at start.
const fixed traits = 0

const (
	live              traits = 1 << iota // CONFIG SET may change it
	replicated                           // it changes results, so it changes through the Raft log
	hidden                               // CONFIG GET leaves it out
	inert                                // accepted for Redis's sake, without effect
	cumulative                           // several lines in a file add up
	secondLevel                          // it is replicated, and exists from level.Second on
	localBefore                          // below its level it is accepted, and is the node's own
	onlyDefaultBefore                    // but then only with its default value
	zeroIsNew                            // the value 0 needs level.Second
)

func (s setting) is(t traits) bool { return s.traits&t != 0 }

func (s setting) level() level.Level {
	if s.is(secondLevel) {
		return level.Second
	}
	return level.First
}

// A section is a group of settings with a heading in the reference.
type section struct {
	title    string
	settings []setting
}

const (
	mib     = 1 << 20
	maxPort = 65535
	maxInt  = math.MaxInt32
	maxSize = math.MaxInt64
)

func (c *Config) sections() []section {
	return []section{
		{"Clients", c.clientSettings()},
		{"TLS for clients", c.tlsSettings()},
		{"Sentinel", c.sentinelSettings()},
		{"Cluster", c.clusterSettings()},
		{"Storage", c.storageSettings()},
		{"Data", c.dataSettings()},
		{"Monitoring", c.monitoringSettings()},
	}
}

func (c *Config) clientSettings() []setting {
	return []setting{
		{"port", "6379", fixed, integer(&c.Port, 0, maxPort),
			"Port for clients. 0 serves `tls-port` only."},
		{"bind", "127.0.0.1", fixed, bindList(&c.Bind),
			"Addresses to listen on. `*` is every IPv4 address and `::*` every IPv6 one. A leading `-` makes an address optional."},
		{"unixsocket", "", fixed, text(&c.UnixSocket),
			"Path of a Unix socket for clients."},
		{"unixsocketperm", "0", fixed, permissions(&c.UnixSocketPerm),
			"Permissions of that socket, in octal. 0 leaves them to the umask."},
		{"protected-mode", "yes", live, boolean(&c.ProtectedMode),
			"Refuse clients that are not local while the default user has no password."},
		{"requirepass", "", live, text(&c.RequirePass),
			"Password of the default user on this node."},
		{"requirepass-file", "", fixed, secretFile(&c.RequirePassFile, &c.RequirePass),
			"File that holds `requirepass`."},
		{"maxclients", "10000", live, integer(&c.MaxClients, 1, maxInt),
			"Most client connections at once."},
		{"timeout", "0", live, ticks(&c.Timeout, time.Second, "seconds", 0),
			"Close a client that has been idle this long. 0 never does."},
		{"tcp-keepalive", "300", live, ticks(&c.TCPKeepAlive, time.Second, "seconds", 0),
			"Interval of TCP keep-alive probes to clients. 0 sends none."},
		{"client-query-buffer-limit", "128mb", live, size(&c.ClientQueryBufferLimit, mib, maxSize),
			"Largest request. A client that sends more is closed."},
		{"client-output-buffer-limit", "normal 2gb 0 0 replica 256mb 64mb 60 pubsub 32mb 8mb 60", live | cumulative, outputLimits(&c.OutputLimits),
			"Close a client whose unsent replies pass the hard size, or stay above the soft size for the given seconds. 0 is no limit."},
		{"tracking-table-max-keys", "1000000", live, integer(&c.TrackingTableMaxKeys, 0, maxInt),
			"Most keys remembered for client-side caching. 0 is no limit."},
		{"enable-debug-command", "no", fixed, choice(&c.EnableDebugCommand, "no", "yes", "local"),
			"Who may run `DEBUG`."},
	}
}

func (c *Config) tlsSettings() []setting {
	return []setting{
		{"tls-port", "0", fixed, integer(&c.TLSPort, 0, maxPort), "Port for TLS clients. 0 is off."},
		{"tls-cert-file", "", live, text(&c.TLSCertFile), "The node's certificate chain, in PEM."},
		{"tls-key-file", "", live, text(&c.TLSKeyFile), "Its private key, in PEM and not encrypted."},
		{"tls-ca-cert-file", "", live, text(&c.TLSCACertFile), "Authorities that sign client certificates, in PEM."},
		{"tls-ca-cert-dir", "", live, text(&c.TLSCACertDir), "A folder of such files."},
		{"tls-auth-clients", "yes", live, choice(&c.TLSAuthClients, "no", "yes", "optional"),
			"Whether clients must present a certificate."},
		{"tls-protocols", "", live, tlsVersions(&c.TLSMinVersion, &c.TLSMaxVersion),
			"Protocol versions to accept. Empty accepts both."},
	}
}

func (c *Config) sentinelSettings() []setting {
	return []setting{
		{"sentinel-port", "0", fixed, integer(&c.SentinelPort, 0, maxPort),
			"Port on which the node answers as a [Sentinel](connecting.md#sentinel). 0 is off."},
		{"sentinel-master-name", "mymaster", fixed, label(&c.SentinelMasterName),
			"The name that Sentinel clients ask for. Give every node the same one."},
		{"sentinel-announce-host", "", fixed, host(&c.SentinelAnnounceHost),
			"The host at which Sentinel clients reach this node. By default the one that peers dial."},
		{"sentinel-announce-client-port", "0", fixed, integer(&c.SentinelAnnounceClientPort, 0, maxPort),
			"The port at which they reach `port` or `tls-port`, if it is mapped to another."},
		{"sentinel-announce-port", "0", fixed, integer(&c.SentinelAnnouncePort, 0, maxPort),
			"The port at which they reach `sentinel-port`, if it is mapped to another."},
		{"sentinel-auth", "yes", live, boolean(&c.SentinelAuth),
			"Whether clients must log in to the Sentinel port as they do to the client port."},
		{"sentinel-tls", "yes", fixed, boolean(&c.SentinelTLS),
			"If `tls-port` is set, speak TLS on the Sentinel port and send its clients to `tls-port`. With `no`, they go to `port`."},
	}
}

func (c *Config) clusterSettings() []setting {
	return []setting{
		{"node-name", "", fixed, label(&c.NodeName),
			"The name that people use for this node; by default its host name and port. Its Raft ID is random and lives in `dir`."},
		{"peer-port", "0", fixed, integer(&c.PeerPort, 0, maxPort),
			"TCP and UDP port for Raft, forwarding and gossip. 0 means `port` + 10000."},
		{"peer-bind", "", fixed, host(&c.PeerBind),
			"Address of the peer port. By default the first `bind` address, preferring one off loopback; a lone node without `cluster-secret` stays on loopback."},
		{"advertise-host", "", fixed, host(&c.AdvertiseHost),
			"The address that peers dial. Detected by default."},
		{"join", "", fixed | cumulative, peerList(&c.Join),
			"Peer ports of other nodes; the list may include this one. Without it a fresh node is a cluster of one."},
		{"bootstrap-expect", "0", fixed, integer(&c.BootstrapExpect, 0, maxInt),
			"Form a new cluster once this many fresh nodes have met and none knows of an existing one. 0 only joins."},
		{"non-voter", "no", fixed, boolean(&c.NonVoter),
			"Follow the log and serve clients, but never vote or lead."},
		{"cluster-secret", "", fixed | hidden, text(&c.ClusterSecret),
			"Authenticates and encrypts peer traffic. Required when the peer port is not on loopback."},
		{"cluster-secret-file", "", fixed, secretFile(&c.ClusterSecretFile, &c.ClusterSecret),
			"File that holds `cluster-secret`."},
		{"request-timeout", "5s", live, duration(&c.RequestTimeout, 10*time.Millisecond),
			"How long a command waits for a quorum before it fails with `CLUSTERDOWN` or `UNCERTAIN`."},
		{"election-timeout", "350ms", fixed, duration(&c.ElectionTimeout, 20*time.Millisecond),
			"How long a silent leader is trusted. Raft's other timeouts scale with it; raise it on slow networks."},
		{"verify-interval", "10m", live, duration(&c.VerifyInterval, 0),
			"How often the nodes compare digests of their data. 0 is off."},
		{"auto-upgrade", "yes", live, boolean(&c.AutoUpgrade),
			"Raise the cluster's [level](upgrades.md) as soon as every member supports a higher one. With `no` on any member, it waits for `RAFT UPGRADE`."},
	}
}

func (c *Config) storageSettings() []setting {
	return []setting{
		{"dir", "./data", fixed, directory(&c.Dir), "The data directory."},
		{"raft-log-store", "wal", fixed, choice(&c.RaftLogStore, "wal", "boltdb"),
			"Store for the Raft log of a new data directory. An existing directory keeps its own."},
		{"raft-log-max-size", "256mb", live, size(&c.RaftLogMaxSize, 1, maxSize),
			"Growth of the Raft log since the last rewrite that starts another, once it also exceeds `aof_base_size`."},
		{"raft-log-keep-size", "16mb", live, size(&c.RaftLogKeepSize, 0, maxSize),
			"Raft log kept behind the last rewrite, so that a slow follower needs no snapshot."},
		{"min-free-disk", "64mb", live, size(&c.MinFreeDisk, 0, maxSize),
			"Refuse writes while the disk has less room than this."},
		{"appendonly", "yes", live, boolean(&c.AppendOnly),
			"Append effects to the AOF. With `no`, a restart replays the Raft log from the last rewrite. Writes are durable either way."},
		{"appendfsync", "everysec", live, choice(&c.AppendFsync, "everysec", "always", "no"),
			"When the AOF is synced. It decides how much a restart replays from the Raft log, never what is lost."},
		{"auto-aof-rewrite-percentage", "100", live, integer(&c.AutoAOFRewritePercentage, 0, maxInt),
			"Growth of the AOF over its size after the last rewrite that starts another. 0 is off."},
		{"auto-aof-rewrite-min-size", "64mb", live, size(&c.AutoAOFRewriteMinSize, 0, maxSize),
			"Size below which the AOF's growth starts no rewrite."},
		{"aof-use-rdb-preamble", "no", live, boolean(&c.AOFUseRDBPreamble),
			"Write the AOF's base in the RDB format instead of as commands."},
		{"appenddirname", "appendonlydir", fixed, only("appendonlydir", "rename the folder and remove this setting"),
			"The AOF's folder within `dir`."},
		{"appendfilename", "appendonly.aof", fixed, only("appendonly.aof", "load files of another name with 'holdfast import'"),
			"Prefix of the AOF's file names."},
		{"save", "", live | cumulative, savePoints(&c.Save),
			"Write an RDB file after so many seconds, if there were at least so many changes. Durability does not depend on it."},
		{"dbfilename", "dump.rdb", fixed, fileName(&c.DBFilename), "Name of the RDB file within `dir`."},
	}
}

func (c *Config) dataSettings() []setting {
	return []setting{
		{"databases", "16", live | replicated | secondLevel, integer(&c.Databases, 1, 256),
			"Number of databases, up to 256. If you lower it, a database past the new number stays until it is empty."},
		{"maxmemory", "0", live, size(&c.MaxMemory, 0, maxSize),
			"While the [data's size](memory.md) is larger, refuse commands that add data, or evict keys. 0 is no limit."},
		{"memory-limit", "0", fixed, size(&c.MemoryLimit, 0, maxSize),
			"The memory that this process may use, which sets the cluster's [ceiling](memory.md#the-ceiling). 0 takes the cgroup's limit, or else the machine's memory."},
		{"maxmemory-policy", noEviction, live | replicated | secondLevel | localBefore | onlyDefaultBefore, choice(&c.MaxMemoryPolicy, noEviction,
			"allkeys-lru", "allkeys-lfu", "allkeys-random", "volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"),
			"Which keys to [evict](memory.md#eviction) at `maxmemory`, in place of refusing commands."},
		{"maxmemory-samples", "5", live | replicated | secondLevel | localBefore, integer(&c.MaxMemorySamples, 1, 64),
			"Keys that are looked at for each one that is evicted. More makes a better choice, and takes more time."},
		{"lfu-log-factor", "10", live | replicated | secondLevel | localBefore, integer(&c.LFULogFactor, 0, maxInt),
			"The larger it is, the more uses it takes to raise a key's count under an LFU policy."},
		{"lfu-decay-time", "1", live | replicated | secondLevel | localBefore, integer(&c.LFUDecayMinutes, 0, maxInt),
			"Idle minutes after which a key's count falls by one. 0 is never."},
		{"proto-max-bulk-len", "512mb", live | replicated, size(&c.ProtoMaxBulkLen, mib, 512*mib),
			"Longest string value. It can only be lowered, since every node must hold what one `SETRANGE` makes."},
		{"notify-keyspace-events", "", live | replicated, eventClasses(&c.NotifyKeyspaceEvents),
			"Classes of keyspace notifications to publish, in Redis's letters."},
		{"stream-node-max-entries", "100", live | replicated, integer(&c.StreamNodeMaxEntries, 0, math.MaxInt64),
			"Entries that an approximate trim (`~`) of a stream removes at a time. 0 means 100."},
		{"busy-reply-threshold", "5000", live | replicated | secondLevel | localBefore, ticks(&c.BusyReplyThreshold, time.Millisecond, "milliseconds", 0),
			"How long a script may hold up writes before they get `BUSY`. 0 is never. Also called `lua-time-limit`."},
		{"script-time-limit", "60000", live | replicated | secondLevel, ticks(&c.ScriptTimeLimit, time.Millisecond, "milliseconds", 0),
			"Time after which a script or function is stopped, and leaves nothing. 0 is no limit."},
		{"script-max-steps", "0", live | replicated | zeroIsNew, orZero(&c.ScriptMaxSteps, integer(&c.ScriptMaxSteps, 1000, 1<<40)),
			"Steps after which a script or function is stopped. A step is about one Lua instruction. 0 is no limit, or 50,000,000 at level 1."},
		{"script-max-memory", "0", live | replicated | zeroIsNew, orZero(&c.ScriptMaxMemory, size(&c.ScriptMaxMemory, mib, 1<<35)),
			"Memory that one run of a script or function may hold. 0 is no limit, or 256 MiB at level 1, where garbage counts too."},
		{"repl-backlog-size", "1mb", live, size(&c.ReplBacklogSize, 1, maxSize),
			"Replication stream kept so that a Redis replica can resume after a break."},
		{"repl-ping-replica-period", "10", live, ticks(&c.ReplPingPeriod, time.Second, "seconds", 1),
			"Silence in the replication stream after which a node with a Redis replica puts a `PING` in it."},
		{"repl-timeout", "60", live, ticks(&c.ReplTimeout, time.Second, "seconds", 1),
			"Drop a Redis replica that acknowledges nothing, or takes none of its snapshot, for this long."},
	}
}

func (c *Config) monitoringSettings() []setting {
	return []setting{
		{"http-port", "0", fixed, integer(&c.HTTPPort, 0, maxPort),
			"Port for the status page, `/metrics`, `/healthz` and `/readyz`. 0 is off."},
		{"http-pprof", "no", fixed, boolean(&c.HTTPPprof), "Also serve Go's profiles under `/debug/pprof/`."},
		{"loglevel", "notice", live, choice(&c.LogLevel, "debug", "verbose", "notice", "warning", "nothing"),
			"Least severe messages to log."},
		{"log-format", "text", fixed, choice(&c.LogFormat, "text", "json"), "Format of log lines."},
		{"logfile", "", fixed, text(&c.LogFile), "File to append the log to. Empty is standard error."},
		{"slowlog-log-slower-than", "10000", live, ticks(&c.SlowlogLogSlowerThan, time.Microsecond, "microseconds", -1),
			"Record slower commands in `SLOWLOG`. -1 is off."},
		{"slowlog-max-len", "128", live, integer(&c.SlowlogMaxLen, 0, maxInt), "Entries kept in `SLOWLOG`."},
		{"acllog-max-len", "128", live, integer(&c.ACLLogMaxLen, 0, maxInt), "Entries kept in `ACL LOG`."},
		{"latency-monitor-threshold", "0", live, ticks(&c.LatencyThreshold, time.Millisecond, "milliseconds", 0),
			"Record commands and requests that take this long, for `LATENCY LATEST`. 0 is off."},
		{"latency-tracking", "yes", live, boolean(&c.LatencyTracking),
			"Keep each command's histogram, for `LATENCY HISTOGRAM`, `INFO latencystats` and the metrics."},
		{"latency-tracking-info-percentiles", "50 99 99.9", live, percentiles(&c.LatencyPercentiles),
			"The percentiles in `INFO latencystats`."},
	}
}

// A table finds the settings of one Config by name, Redis's older names included.
type table map[string]setting

func (c *Config) table() table {
	t := table{}
	for _, sec := range append(c.sections(), section{settings: c.tuningSettings()}) {
		for _, s := range sec.settings {
			t[s.name] = s
			if old := formerName(s.name); old != "" {
				t[old] = s
			}
		}
	}
	return t
}

// Default returns the settings of a node that was given none, before those that
// depend on others (peer-port, peer-bind, node-name) have been worked out.
func Default() *Config {
	c := &Config{remembered: map[string]string{}}
	for _, s := range c.table() {
		if err := s.value.set(s.initial); err != nil {
			panic("config: bad default for " + s.name + ": " + err.Error())
		}
	}
	return c
}

// clone returns a copy that may be modified. Values replace slices whole, so
// the copy can share them.
func (c *Config) clone() *Config {
	next := *c
	next.remembered = maps.Clone(c.remembered)
	return &next
}
