package config

import (
	"math"
	"slices"
	"strings"
)

// This file sorts the Redis settings that mean nothing to Holdfast.

// tuningSettings are those that programs and test suites are known to read or
// set while running. CONFIG SET and CONFIG GET remember them, and that is all.
func (c *Config) tuningSettings() []setting {
	number := func() value { return integer(new(int), math.MinInt64, math.MaxInt64) }
	bytes := func() value { return size(new(int64), 0, maxSize) }
	yesNo := func() value { return boolean(new(bool)) }
	sanitize := choice(new(string), "no", "yes", "clients")
	return []setting{
		c.remember("hash-max-listpack-entries", "512", number()),
		c.remember("hash-max-listpack-value", "64", bytes()),
		c.remember("list-max-listpack-size", "-2", number()),
		c.remember("list-compress-depth", "0", number()),
		c.remember("set-max-intset-entries", "512", number()),
		c.remember("set-max-listpack-entries", "128", number()),
		c.remember("set-max-listpack-value", "64", number()),
		c.remember("zset-max-listpack-entries", "128", number()),
		c.remember("zset-max-listpack-value", "64", bytes()),
		c.remember("stream-node-max-bytes", "4096", bytes()),
		c.remember("hll-sparse-max-bytes", "3000", bytes()),
		c.remember("hz", "10", number()),
		c.remember("activerehashing", "yes", yesNo()),
		c.remember("activedefrag", "no", yesNo()),
		c.remember("lazyfree-lazy-eviction", "no", yesNo()),
		c.remember("lazyfree-lazy-expire", "no", yesNo()),
		c.remember("lazyfree-lazy-server-del", "no", yesNo()),
		c.remember("lazyfree-lazy-user-del", "no", yesNo()),
		c.remember("lazyfree-lazy-user-flush", "no", yesNo()),
		c.remember("rdbcompression", "yes", yesNo()),
		c.remember("stop-writes-on-bgsave-error", "yes", yesNo()),
		c.remember("replica-read-only", "yes", yesNo()),
		c.remember("sanitize-dump-payload", "no", sanitize),
	}
}

// remember makes a setting whose text is checked and normalized by v.
func (c *Config) remember(name, initial string, v value) setting {
	return setting{name: name, initial: initial, traits: live | inert, value: value{
		get: func() string { return c.remembered[name] },
		set: func(s string) error {
			if err := v.set(s); err != nil {
				return err
			}
			c.remembered[name] = v.get()
			return nil
		},
	}}
}

// formerName returns the older name that Redis still accepts for a setting, or "".
func formerName(name string) string {
	switch {
	case name == "busy-reply-threshold":
		return "lua-time-limit"
	case strings.Contains(name, "listpack") && !strings.HasPrefix(name, "set-"):
		return strings.Replace(name, "listpack", "ziplist", 1)
	case strings.Contains(name, "replica-") || strings.Contains(name, "replicas-"):
		return strings.Replace(name, "replica", "slave", 1)
	}
	return ""
}

// ignoredDirectives may appear at start, where they draw a warning.
const ignoredDirectives = `
	acl-pubsub-default active-defrag-cycle-max active-defrag-cycle-min active-defrag-ignore-bytes
	active-defrag-max-scan-fields active-defrag-threshold-lower active-defrag-threshold-upper active-expire-effort
	always-show-logo aof-disable-auto-gc aof-load-truncated aof-rewrite-cpulist aof-rewrite-incremental-fsync
	aof-timestamp-enabled aof_rewrite_cpulist bgsave-cpulist bgsave_cpulist bind-source-addr bio-cpulist bio_cpulist
	cluster-allow-pubsubshard-when-down cluster-allow-reads-when-down cluster-allow-replica-migration
	cluster-announce-bus-port cluster-announce-hostname cluster-announce-human-nodename cluster-announce-ip
	cluster-announce-port cluster-announce-tls-port cluster-config-file cluster-enabled cluster-link-sendbuf-limit
	cluster-migration-barrier cluster-node-timeout cluster-port cluster-preferred-endpoint-type
	cluster-replica-no-failover cluster-replica-validity-factor cluster-require-full-coverage crash-log-enabled
	crash-memcheck-enabled daemonize disable-thp dynamic-hz enable-module-command enable-protected-configs
	hide-user-data-from-log ignore-warnings io-threads io-threads-do-reads jemalloc-bg-thread
	list-max-ziplist-entries list-max-ziplist-value
	locale-collate masterauth masteruser max-new-connections-per-cycle max-new-tls-connections-per-cycle
	maxmemory-clients maxmemory-eviction-tenacity min-replicas-max-lag min-replicas-to-write
	no-appendfsync-on-rewrite oom-score-adj oom-score-adj-values pidfile proc-title-template
	propagation-error-behavior rdb-del-sync-files rdb-save-incremental-fsync rdbchecksum repl-backlog-ttl
	repl-disable-tcp-nodelay repl-diskless-load repl-diskless-sync repl-diskless-sync-delay
	repl-diskless-sync-max-replicas replica-announce-ip replica-announce-port
	replica-announced replica-ignore-disk-write-errors replica-ignore-maxmemory replica-lazy-flush replica-priority
	replica-serve-stale-data server-cpulist server_cpulist set-proc-title shutdown-on-sigint shutdown-on-sigterm
	shutdown-timeout socket-mark-id supervised syslog-enabled syslog-facility syslog-ident tcp-backlog tls-ciphers
	tls-ciphersuites tls-client-cert-file tls-client-key-file tls-client-key-file-pass tls-cluster tls-dh-params-file
	tls-prefer-server-ciphers tls-replication tls-session-cache-size tls-session-cache-timeout tls-session-caching`

func isIgnored(name string) bool {
	return slices.ContainsFunc(strings.Fields(ignoredDirectives), func(known string) bool {
		return name == known || name != "" && name == formerName(known)
	})
}

// A refusal is a directive that cannot safely be ignored.
type refusal struct {
	name   string
	when   string // the value that is refused; "" for any
	advice string
}

func refusals() []refusal {
	const (
		users    = "create users with ACL SETUSER, which replicates them"
		replicas = "a node cannot follow a Redis server; use 'join' to form a cluster and 'holdfast import' to bring data"
	)
	return []refusal{
		{"rename-command", "", "restrict commands with ACL SETUSER instead"},
		{"loadmodule", "", "Redis modules cannot be loaded"},
		{"user", "", users},
		{"aclfile", "", users},
		{"replicaof", "", replicas},
		{"slaveof", "", replicas},
		{"cluster-enabled", "yes", "clients see one standalone server; use 'join' to form a cluster"},
		{"tls-key-file-pass", "", "decrypt the key and protect it with file permissions"},
	}
}
