package status

import (
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/version"
)

// Syncs times a node's fsyncs. They are the only figures that are not read on demand.
type Syncs struct{ seconds *prometheus.HistogramVec }

// NewSyncs returns empty histograms, with buckets from 100 µs to 13 s.
func NewSyncs() Syncs {
	return Syncs{prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "holdfast_fsync_duration_seconds", Help: "Time taken by each fsync.",
		Buckets: prometheus.ExponentialBuckets(100e-6, 2, 18),
	}, []string{"file"})}
}

// Observer returns the function to tell of each fsync of the named file.
func (s Syncs) Observer(file string) func(time.Duration) {
	histogram := s.seconds.WithLabelValues(file)
	return func(took time.Duration) { histogram.Observe(took.Seconds()) }
}

// collector makes the metrics from one reading at each scrape.
type collector struct{ monitor *Monitor }

// Describe names nothing in advance, which makes the collector an unchecked one.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	r, s := c.monitor.read(), scrape(out)
	s.gauge("info", "Always 1; the labels identify the node.", 1,
		"version", version.Version, "name", r.node.Name, "id", r.node.NodeID, "cluster_id", r.node.ClusterID)
	s.flag("ready", "Whether /readyz succeeds.", r.health == Ready)
	s.commands(r)
	s.clients(r)
	s.raft(r)
	s.members(r)
	s.storage(r)
	s.data(r)
}

// scrape receives metrics. Labels are given as names and values in turn.
type scrape chan<- prometheus.Metric

func (s scrape) commands(r reading) {
	for _, c := range r.clients.Commands {
		s.counter("commands_total", "Commands run for this node's clients.", float64(c.Calls), "command", c.Name)
		s.counter("commands_failed_total", "Commands that ran and returned an error.", float64(c.Failed), "command", c.Name)
		s.counter("commands_rejected_total", "Commands refused before they ran.", float64(c.Rejected), "command", c.Name)
		buckets := map[float64]uint64{}
		for _, bucket := range latencyOf(c).Buckets {
			buckets[bucket.Seconds] = uint64(bucket.Count)
		}
		desc := describe("command_duration_seconds", "Time to a reply, consensus included but not time spent blocked.", "command", c.Name)
		s <- prometheus.MustNewConstHistogram(desc, uint64(c.Latency.Count), c.Latency.Sum.Seconds(), buckets)
	}
	// A series that starts at zero lets an alert see the first error.
	replies := map[string]int64{"CLUSTERDOWN": 0, "UNCERTAIN": 0, "MISCONF": 0, "OOM": 0}
	maps.Copy(replies, r.clients.Errors)
	for code, count := range replies {
		s.counter("error_replies_total", "Error replies, by their first word.", float64(count), "code", code)
	}
}

func (s scrape) clients(r reading) {
	c := r.clients
	s.gauge("clients", "Open client connections.", float64(c.Clients))
	s.gauge("clients_blocked", "Clients waiting in a blocking command.", float64(c.BlockedClients))
	s.gauge("clients_limit", "The maxclients setting.", float64(r.settings.MaxClients))
	s.counter("connections_total", "Client connections accepted.", float64(c.Connections))
	s.counter("connections_rejected_total", "Client connections refused.", float64(c.RejectedConnections))
	s.counter("client_received_bytes_total", "Bytes read from clients.", float64(c.BytesIn))
	s.counter("client_sent_bytes_total", "Bytes written to clients.", float64(c.BytesOut))
}

func (s scrape) raft(r reading) {
	n := r.node
	s.flag("raft_is_leader", "Whether this node leads.", n.State == "leader")
	s.flag("raft_has_leader", "Whether this node leads or is linked to the leader.", n.InTouch)
	s.gauge("raft_term", "The current term.", float64(n.Term))
	s.counter("raft_leader_changes_total", "Elections whose winner this node has seen.", float64(n.LeaderChanges))
	s.gauge("raft_last_index", "The last entry in this node's log.", float64(n.LastIndex))
	s.gauge("raft_commit_index", "The last entry known to be committed.", float64(n.CommitIndex))
	s.gauge("raft_applied_index", "The last entry applied.", float64(n.AppliedIndex))
	s.gauge("raft_snapshot_index", "The last entry in the AOF's base.", float64(n.SnapshotIndex))
	s.gauge("raft_voters", "Members that vote.", float64(n.Voters))
	s.gauge("raft_non_voters", "Members that do not vote.", float64(n.NonVoters))
	s.gauge("raft_level", "The cluster's level.", float64(n.Level))
	s.gauge("raft_max_level", "The highest level that this node supports.", float64(level.Max))
	s.flag("diverged", "Whether this node serves nothing because its data differs from another member's.", n.Diverged)
	s.counter("raft_digest_mismatches_total", "Comparisons that found members to hold different data.", float64(n.DigestMismatches))
}

// members are published by the leader alone, so that a cluster has one series for each.
func (s scrape) members(r reading) {
	if r.node.State != "leader" {
		return
	}
	for _, m := range r.members {
		labels := []string{"member", m.Name, "member_id", m.ID, "voter", strconv.FormatBool(m.Voter)}
		s.flag("raft_member_healthy", "Whether the member answers the leader.", m.Healthy, labels...)
		s.gauge("raft_member_lag_entries", "Committed entries that the member lacks.", float64(m.Lag), labels...)
	}
}

func (s scrape) storage(r reading) {
	files := r.node.AOF
	s.gauge("raft_log_bytes", "Size of the Raft log.", float64(r.node.LogBytes))
	s.flag("disk_low", "Whether writes are refused for lack of disk.", r.node.DiskLow)
	s.gauge("aof_bytes", "Size of the AOF.", float64(files.CurrentSize))
	s.gauge("aof_base_bytes", "Size of the AOF after the last rewrite.", float64(files.BaseSize))
	s.gauge("aof_rewrite_at_bytes", "Size at which growth starts a rewrite; 0 is never.", float64(files.RewriteAtSize))
	s.flag("aof_write_failing", "Whether appending to the AOF fails.", files.WriteError != nil)
	s.flag("aof_rewriting", "Whether a rewrite is running.", files.RewriteInProgress)
	s.flag("aof_rewrite_failing", "Whether the last rewrite failed.", files.RewriteError != nil)
	s.counter("aof_rewrites_total", "Rewrites started.", float64(files.Rewrites))
	s.gauge("aof_last_rewrite_seconds", "How long the last rewrite took.", max(files.LastRewriteTime, 0).Seconds())
	s.gauge("aof_last_rewrite_pause_seconds", "How long it held up writes.", r.node.RewritePause.Seconds())
}

func (s scrape) data(r reading) {
	for i, db := range r.machine.Databases {
		if i == 0 || db.Keys > 0 {
			s.gauge("keys", "Keys in a database.", float64(db.Keys), "db", strconv.Itoa(i))
			s.gauge("keys_expiring", "Those with a deadline.", float64(db.Expiring), "db", strconv.Itoa(i))
		}
	}
	s.counter("keys_expired_total", "Keys that reached their deadline.", float64(r.machine.Expired))
	s.counter("keys_evicted_total", "Keys that were evicted to make room.", float64(r.machine.Evicted))
	s.counter("keyspace_hits_total", "Lookups that found their key.", float64(r.machine.Hits))
	s.counter("keyspace_misses_total", "Lookups that did not.", float64(r.machine.Misses))
	s.gauge("memory_live_bytes", "Heap in use at the last collection.", float64(r.clients.LiveBytes))
	s.gauge("memory_resident_bytes", "Memory that the process holds.", float64(r.clients.ResidentBytes))
	s.gauge("memory_data_bytes", "The data's size, which maxmemory and the ceiling limit.", float64(r.machine.Memory.Size))
	s.gauge("memory_ceiling_bytes", "The cluster's memory ceiling; 0 is none.", float64(r.machine.Memory.Ceiling))
	s.gauge("memory_limit_bytes", "The maxmemory setting; 0 is no limit.", float64(r.settings.MaxMemory))
}

func (s scrape) counter(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels...), prometheus.CounterValue, value)
}

func (s scrape) gauge(name, help string, value float64, labels ...string) {
	s <- prometheus.MustNewConstMetric(describe(name, help, labels...), prometheus.GaugeValue, value)
}

func (s scrape) flag(name, help string, set bool, labels ...string) {
	value := 0.0
	if set {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	values := prometheus.Labels{}
	for i := 0; i < len(labels); i += 2 {
		values[labels[i]] = strings.ToValidUTF8(labels[i+1], "\uFFFD")
	}
	return prometheus.NewDesc("holdfast_"+name, help, nil, values)
}
