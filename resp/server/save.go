package server

import (
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/command"
)

// save holds up only its own client.
func save(s *session, c Cluster, _ [][]byte) error {
	if c.Status().Save.InProgress {
		return cluster.ErrSaveRunning
	}
	if err := c.Save(s.server.stopping); err != nil {
		return command.Errorf("ERR saving failed: %v", err)
	}
	s.out.OK()
	return nil
}

func bgSave(s *session, c Cluster, args [][]byte) error {
	if len(args) > 2 || len(args) == 2 && !is(args[1], "schedule") {
		return errSyntax
	}
	scheduled, err := c.BackgroundSave(len(args) == 2)
	switch {
	case err != nil:
	case scheduled:
		s.out.Status("Background saving scheduled")
	default:
		s.out.Status("Background saving started")
	}
	return err
}

func lastSave(s *session, c Cluster, _ [][]byte) error {
	s.out.Int(c.Status().Save.Last.Unix())
	return nil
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
