package main

import (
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
			return nil, fmt.Errorf("opening logfile: %w", err)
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
