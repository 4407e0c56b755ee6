package cli

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/stall"
)

// lastLinesWait is how long an exit waits for a log output that has stalled.
const lastLinesWait = time.Second

// newLogger returns the log that the settings describe, and what to call before exiting.
// It follows CONFIG SET loglevel, and holds nothing up if its output blocks.
func newLogger(settings *config.Store) (log *slog.Logger, flush func(), err error) {
	current, file := settings.Current(), os.Stderr
	if current.LogFile != "" {
		if file, err = os.OpenFile(current.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
			return nil, nil, fmt.Errorf("opening logfile: %w; give --logfile a path that this user can write, or none", err)
		}
	}
	level := new(slog.LevelVar)
	level.Set(current.SlogLevel())
	settings.OnChange(func(c *config.Config) { level.Set(c.SlogLevel()) })
	options := &slog.HandlerOptions{Level: level}
	output := stall.NewWriter(file, func(lines int) { log.Warn("the log's output was blocked, and lines were dropped", "lines", lines) })
	log = slog.New(slog.NewTextHandler(output, options))
	if current.LogFormat == "json" {
		log = slog.New(slog.NewJSONHandler(output, options))
	}
	return log, func() { output.Flush(lastLinesWait) }, nil
}

// logFailure logs the error that ended a node, if any. It returns what is left for
// main to print: nothing, if the log has put it on standard error already.
func logFailure(ctx context.Context, err error, settings *config.Config, log *slog.Logger) error {
	if err == nil {
		return nil
	}
	err = advise(err)
	log.Error("the node cannot run", "error", err)
	if settings.LogFile == "" && log.Enabled(ctx, slog.LevelError) {
		return exitStatus(1)
	}
	return err
}
