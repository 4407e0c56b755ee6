package admin

import (
	"context"
	"log/slog"
	"slices"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Shutdown is SHUTDOWN. Files and Stop may be nil.
type Shutdown struct {
	Files interface {
		Save(ctx context.Context) error
	}
	// Stop starts the shutdown, and does not wait for it.
	Stop func()
	Log  *slog.Logger
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (d Shutdown) Handlers() clients.Handlers {
	return clients.Handlers{
		"shutdown": d.shutdown,
	}
}

// shutdown saves only if it is told to, since every acknowledged write is on disk.
func (d Shutdown) shutdown(c *clients.Client, args [][]byte) error {
	var options []string
	for _, arg := range args[1:] {
		if options = append(options, parse.Lower(arg)); !slices.Contains([]string{"nosave", "save", "now", "force", "abort"}, parse.Lower(arg)) {
			return parse.ErrSyntax
		}
	}
	has := func(option string) bool { return slices.Contains(options, option) }
	switch {
	case has("abort") && len(options) > 1, has("save") && has("nosave"):
		return parse.ErrSyntax
	case has("abort"):
		return command.Error("ERR No shutdown in progress.")
	case d.Stop == nil:
		return command.Error("ERR this server cannot be shut down by a client")
	}
	if d.Files != nil && has("save") && d.Files.Save(d.Stopping) != nil && !has("force") {
		return command.Error("ERR Errors trying to SHUTDOWN. Check logs.")
	}
	d.Log.Info("a client asked for a shutdown", "client", c.Conn.Remote)
	d.Stop()
	c.Closing = true
	return nil
}
