package hclogslog

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"
)

// Options tune what reaches the slog logger. The zero value passes everything on.
type Options struct {
	// Level, if set, gives the level at which to log a message that the
	// library logged at the given one.
	Level func(level slog.Level, message string) slog.Level
	// RepeatInterval, if positive, is the least time between two records with
	// the same message, whatever their attributes. The next one to pass says
	// how many were dropped, in the attribute "repeats".
	RepeatInterval time.Duration
}

// New returns an hclog.Logger that writes to logger, which alone decides what
// levels are shown. The hclog name becomes the attribute "component".
func New(logger *slog.Logger, opts Options) hclog.Logger {
	front := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	front.RegisterSink(&sink{logger: logger, level: opts.Level, repeats: newLimiter(opts.RepeatInterval)})
	return front
}

type sink struct {
	logger  *slog.Logger
	level   func(slog.Level, string) slog.Level
	repeats *limiter
}

// Accept implements hclog.SinkAdapter.
func (s *sink) Accept(name string, from hclog.Level, message string, args ...any) {
	level := slogLevel(from)
	if s.level != nil {
		level = s.level(level, message)
	}
	ctx := context.Background()
	if !s.logger.Enabled(ctx, level) {
		return
	}
	dropped, ok := s.repeats.admit(message)
	if !ok {
		return
	}
	args = slices.Clone(args)
	for i, arg := range args {
		args[i] = plain(arg)
		// A reader of JSON would take such an attribute for the record's own.
		if key, _ := arg.(string); i%2 == 0 && (key == slog.TimeKey || key == slog.LevelKey || key == slog.MessageKey) {
			args[i] = key + "_"
		}
	}
	if name != "" {
		args = append(args, slog.String("component", name))
	}
	if dropped > 0 {
		args = append(args, slog.Int("repeats", dropped))
	}
	s.logger.Log(ctx, level, message, args...)
}

// plain renders hclog's deferred formatting, which slog would print as a list, and
// values with a String method, which its JSON handler would not call.
func plain(arg any) any {
	if f, ok := arg.(hclog.Format); ok && len(f) > 0 {
		return fmt.Sprintf(fmt.Sprint(f[0]), f[1:]...)
	}
	if _, ok := arg.(fmt.Stringer); ok {
		return fmt.Sprint(arg)
	}
	return arg
}

func slogLevel(level hclog.Level) slog.Level {
	switch level {
	case hclog.Trace, hclog.Debug:
		return slog.LevelDebug
	case hclog.Warn:
		return slog.LevelWarn
	case hclog.Error:
		return slog.LevelError
	default:
		return slog.LevelInfo
	}
}
