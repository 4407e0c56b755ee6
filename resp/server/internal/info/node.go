package info

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/acl"
	"github.com/holdfast-kv/holdfast/internal/base/level"
)

func serverInfo(s *Sources, r *report) {
	now := time.Now()
	uptime := now.Sub(s.Started)
	executable, _ := os.Executable()
	r.text("redis_version", s.Machine.Level().RedisVersion())
	r.text("holdfast_version", s.Version)
	r.text("redis_mode", "standalone")
	r.text("os", runtime.GOOS+" "+runtime.GOARCH)
	r.count("arch_bits", strconv.IntSize)
	r.text("go_version", runtime.Version())
	r.count("process_id", os.Getpid())
	r.text("run_id", s.RunID)
	r.count("tcp_port", s.Config.Current().Port)
	r.number("server_time_usec", now.UnixMicro())
	r.number("uptime_in_seconds", int64(uptime/time.Second))
	r.number("uptime_in_days", int64(uptime/(24*time.Hour)))
	r.text("executable", executable)
	r.text("config_file", s.Config.Path())
}

func clientsInfo(s *Sources, r *report) {
	var replicas, subscribers, watchers, largestInput int
	var largestOutput int64
	all := s.Clients.All()
	for _, client := range all {
		p := client.Published()
		largestInput, largestOutput = max(largestInput, p.InputCapacity), max(largestOutput, client.Outbox.Unsent())
		if p.Watched > 0 {
			watchers++
		}
		if p.Replica {
			replicas++
		} else if p.Subscribed() {
			subscribers++
		}
	}
	blockingKeys, onDelete := s.Waiters.Keys()
	r.count("connected_clients", len(all)-replicas)
	r.count("maxclients", s.Config.Current().MaxClients)
	r.count("client_recent_max_input_buffer", largestInput)
	r.number("client_recent_max_output_buffer", largestOutput)
	r.count("blocked_clients", s.BlockedClients())
	r.count("tracking_clients", s.Clients.Tracking.Size().Clients)
	r.count("pubsub_clients", subscribers)
	r.count("watching_clients", watchers)
	r.count("total_blocking_keys", blockingKeys)
	r.count("total_blocking_keys_on_nokey", onDelete)
	machine := s.Machine.Stats()
	r.count("resumable_sessions", machine.Sessions)
	r.count("resumable_reply_bytes", machine.KeptReplyBytes)
}

func memoryInfo(s *Sources, r *report) {
	usage, machine := s.Heap.Measure(), s.Machine.Stats()
	r.size("used_memory", usage.Allocated)
	r.size("used_memory_live", usage.Live)
	r.size("used_memory_rss", usage.Resident)
	r.size("used_memory_peak", usage.Peak)
	data := s.Machine.Memory()
	r.size("used_memory_dataset", data.Size)
	r.size("memory_ceiling", data.Ceiling)
	r.size("total_system_memory", s.MemoryLimit)
	r.count("number_of_cached_scripts", machine.Scripts)
	r.count("number_of_libraries", machine.Libraries)
	r.size("maxmemory", s.Config.Current().MaxMemory)
	r.text("maxmemory_policy", s.Config.Current().MaxMemoryPolicy)
	r.textf("mem_fragmentation_ratio", "%.2f", float64(usage.Resident)/float64(usage.Allocated))
	r.text("mem_allocator", "go")
	r.count("lazyfree_pending_objects", 0) // the garbage collector does that work
	r.count("lazyfreed_objects", 0)
}

func statsInfo(s *Sources, r *report) {
	counts, machine := s.Stats, s.Machine.Stats()
	tracked := s.Clients.Tracking.Size()
	_, errors := counts.Errors()
	r.number("total_connections_received", counts.Connections.Load())
	r.number("total_commands_processed", counts.Calls())
	r.number("instantaneous_ops_per_sec", counts.CallsPerSecond())
	r.number("total_net_input_bytes", counts.BytesIn.Load())
	r.number("total_net_output_bytes", counts.BytesOut.Load())
	r.number("rejected_connections", counts.RejectedConnections.Load())
	syncs := s.Replication.Status().Counts
	r.number("sync_full", syncs.Full)
	r.number("sync_partial_ok", syncs.Continued)
	r.number("sync_partial_err", syncs.NotContinued)
	r.number("expired_subkeys", machine.ExpiredFields)
	r.number("expired_keys", machine.Expired)
	r.number("evicted_keys", machine.Evicted)
	r.number("keyspace_hits", machine.Hits)
	r.number("keyspace_misses", machine.Misses)
	r.count("pubsub_channels", machine.Channels)
	r.count("pubsub_patterns", machine.Patterns)
	r.count("pubsubshard_channels", machine.ShardChannels)
	r.count("total_watched_keys", machine.WatchedKeys)
	r.count("tracking_total_keys", tracked.Keys)
	r.count("tracking_total_items", tracked.Items)
	r.count("tracking_total_prefixes", tracked.Prefixes)
	r.number("total_error_replies", errors)
	r.number("acl_access_denied_auth", s.Denials.Total(acl.DeniedLogin))
	r.number("acl_access_denied_cmd", s.Denials.Total(acl.DeniedCommand))
	r.number("acl_access_denied_key", s.Denials.Total(acl.DeniedKey))
	r.number("acl_access_denied_channel", s.Denials.Total(acl.DeniedChannel))
	r.number("client_query_buffer_limit_disconnections", counts.InputOverflows.Load())
	r.number("client_output_buffer_limit_disconnections", counts.OutputOverflows.Load())
	r.number("command_panics", machine.Panics)
}

func cpuInfo(_ *Sources, r *report) {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		r.textf("used_cpu_sys", "%.6f", time.Duration(usage.Stime.Nano()).Seconds())
		r.textf("used_cpu_user", "%.6f", time.Duration(usage.Utime.Nano()).Seconds())
	}
}

func commandStatsInfo(s *Sources, r *report) {
	for _, c := range s.Stats.Commands() {
		usec := c.Running.Microseconds()
		r.textf("cmdstat_"+c.Name, "calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			c.Calls, usec, float64(usec)/float64(max(c.Calls, 1)), c.Rejected, c.Failed)
	}
}

func errorStatsInfo(s *Sources, r *report) {
	byCode, _ := s.Stats.Errors()
	for _, code := range slices.Sorted(maps.Keys(byCode)) {
		r.textf("errorstat_"+code, "count=%d", byCode[code])
	}
}

func latencyStatsInfo(s *Sources, r *report) {
	settings := s.Config.Current()
	for _, c := range s.Stats.Commands() {
		if c.Latency.Count == 0 || !settings.LatencyTracking {
			continue
		}
		var fields []string
		for _, p := range settings.LatencyPercentiles {
			fields = append(fields, fmt.Sprintf("p%s=%.3f", strconv.FormatFloat(p, 'f', -1, 64), float64(c.Latency.Percentile(p).Microseconds())))
		}
		r.text("latency_percentiles_usec_"+c.Name, strings.Join(fields, ","))
	}
}

func keyspaceInfo(s *Sources, r *report) {
	now := time.Now().UnixMilli()
	for i, db := range s.Machine.Stats().Databases {
		if db.Keys == 0 {
			continue
		}
		line := fmt.Sprintf("keys=%d,expires=%d,avg_ttl=%d", db.Keys, db.Expiring, max(db.MeanDeadline-now, 0))
		if s.Machine.Level() >= level.Second {
			line += fmt.Sprintf(",subexpiry=%d", db.TimedHashes)
		}
		r.text("db"+strconv.Itoa(i), line)
	}
}
