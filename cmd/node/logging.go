package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/holdfast-kv/holdfast/internal/config"
)

// newLogger returns the log that the settings describe. It follows CONFIG SET loglevel.
func newLogger(settings *config.Store) (*slog.Logger, error) {
	current, output := settings.Current(), os.Stderr
	if current.LogFile != "" {
		var err error
		if output, err = os.OpenFile(current.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
			return nil, fmt.Errorf("opening logfile: %w; give --logfile a path that this user can write, or none", err)
		}
	}
	level := new(slog.LevelVar)
	level.Set(current.SlogLevel())
	settings.OnChange(func(c *config.Config) { level.Set(c.SlogLevel()) })
	options := &slog.HandlerOptions{Level: level}
	if current.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(output, options)), nil
	}
	return slog.New(slog.NewTextHandler(output, options)), nil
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
