package info

import (
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster"
)

func persistenceInfo(s *Sources, r *report) {
	status, machine := s.Status(), s.Machine.Stats()
	files, loading := status.AOF, s.Loading()
	r.flag("loading", loading)
	r.flag("async_loading", false)
	if loading && files.Loading {
		loadingInfo(files, r)
	}
	saveInfo(status.Save, r)
	r.number("rdb_last_cow_size", machine.CopiedBytes)
	r.flag("aof_enabled", s.Config.Current().AppendOnly)
	r.flag("aof_rewrite_in_progress", files.RewriteInProgress)
	r.flag("aof_rewrite_scheduled", files.RewriteScheduled)
	r.number("aof_last_rewrite_time_sec", int64(files.LastRewriteTime/time.Second))
	r.number("aof_current_rewrite_time_sec", int64(files.CurrentRewriteTime/time.Second))
	r.outcome("aof_last_bgrewrite_status", files.RewriteError)
	r.number("aof_rewrites", files.Rewrites)
	r.count("aof_rewrites_consecutive_failures", files.RewriteFailures)
	r.outcome("aof_last_write_status", files.WriteError)
	r.number("aof_last_cow_size", machine.CopiedBytes)
	r.number("aof_last_rewrite_pause_usec", status.RewritePause.Microseconds())
	r.number("aof_current_size", files.CurrentSize)
	r.number("aof_base_size", files.BaseSize)
	r.flag("aof_pending_rewrite", files.RewriteScheduled)
	r.count("aof_buffer_length", files.BufferLength)
	r.flag("aof_pending_bio_fsync", files.FsyncRunning)
	r.number("aof_delayed_fsync", files.DelayedFsyncs)
	r.number("aof_damaged_tails_cut", files.Cuts)
}

func loadingInfo(files aof.Stats, r *report) {
	done := float64(files.LoadingLoadedBytes) / float64(max(files.LoadingTotalBytes, 1))
	remaining := 1.0 // Redis's guess before there is anything to go by
	if done > 0 {
		remaining = time.Since(files.LoadingStarted).Seconds() * (1 - done) / done
	}
	r.number("loading_start_time", files.LoadingStarted.Unix())
	r.number("loading_total_bytes", files.LoadingTotalBytes)
	r.number("loading_loaded_bytes", files.LoadingLoadedBytes)
	r.textf("loading_loaded_perc", "%.2f", 100*done)
	r.number("loading_eta_seconds", int64(remaining))
}

func saveInfo(status cluster.SaveStatus, r *report) {
	running := -time.Second
	if status.InProgress {
		running = time.Since(status.Started)
	}
	r.number("rdb_changes_since_last_save", status.Changes)
	r.flag("rdb_bgsave_in_progress", status.InProgress)
	r.number("rdb_last_save_time", status.Last.Unix())
	r.outcome("rdb_last_bgsave_status", status.Err)
	r.number("rdb_last_bgsave_time_sec", int64(status.Took/time.Second))
	r.number("rdb_current_bgsave_time_sec", int64(running/time.Second))
	r.number("rdb_saves", status.Saves)
}
