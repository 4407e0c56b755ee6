package admin

import (
	"context"
	"log/slog"
	"math"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/resp"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Debug is DEBUG.
type Debug struct {
	Config   *config.Store
	Log      *slog.Logger
	Proposer Proposer
	Level    func() level.Level
	// Stopping ends when the node shuts down.
	Stopping context.Context
}

// Handlers lists the commands.
func (d Debug) Handlers() clients.Handlers {
	return clients.Handlers{
		"debug": d.debugCommand,
	}
}

// debugCommand offers only the forms that cannot harm the data.
func (d Debug) debugCommand(c *clients.Client, args [][]byte) error {
	if enabled := d.Config.Current().EnableDebugCommand; enabled != "yes" && (enabled != "local" || !c.Conn.IsLocal()) {
		return command.Error("ERR DEBUG command not allowed. If the enable-debug-command option is set to \"local\", " +
			"you can run it from a local connection, otherwise you need to set this option in the configuration file, " +
			"and then restart the server.")
	}
	switch form := parse.Lower(args[1]); {
	case form == "help" && len(args) == 2:
		debugHelp(&c.Out)
	case form == "error" && len(args) == 3:
		return command.Error(args[2])
	case form == "log" && len(args) == 3:
		d.Log.Warn("DEBUG LOG", "message", string(args[2]))
		c.Out.OK()
	case form == "protocol" && len(args) == 3:
		return debugProtocol(&c.Out, parse.Lower(args[2]))
	case form == "set-active-expire" && len(args) == 3 && d.Level() >= level.Second:
		reply, err := d.Proposer.Propose(c, []string{fsm.SetActiveExpiry, string(args[2])})
		c.Out.Raw(reply)
		return err
	case form == "sleep" && len(args) == 3:
		return d.debugSleep(c, args[2])
	default:
		return command.Errorf("ERR DEBUG '%.128s' with these arguments is not supported. Try DEBUG HELP.", args[1])
	}
	return nil
}

func debugHelp(w *resp.Writer) {
	lines := []string{
		"DEBUG <subcommand> [<arg> [value] [opt] ...]. Subcommands are:",
		"ERROR text", "    Answers with that error.",
		"LOG message", "    Writes to this node's log.",
		"PROTOCOL type", "    Answers with a sample of a RESP type.",
		"SET-ACTIVE-EXPIRE 0|1", "    With 0, keys and fields expire only when a command meets them, on every node, until it is 1.",
		"SLEEP seconds", "    Stalls this connection, and no other.",
	}
	w.Array(len(lines))
	for _, line := range lines {
		w.Status(line)
	}
}

func (d Debug) debugSleep(c *clients.Client, arg []byte) error {
	seconds, err := strconv.ParseFloat(string(arg), 64)
	if err != nil || math.IsNaN(seconds) {
		return command.Error("ERR value is not a valid float")
	}
	select {
	case <-time.After(time.Duration(min(seconds, math.MaxInt32) * float64(time.Second))):
	case <-c.Conn.WasCut():
	case <-d.Stopping.Done():
	}
	c.Out.OK()
	return nil
}

// debugProtocol writes the samples that client libraries' tests expect.
func debugProtocol(w *resp.Writer, kind string) error {
	const items = 3
	switch kind {
	case "string":
		w.BulkString("Hello World")
	case "integer":
		w.Int(12345)
	case "double":
		w.Double(3.141)
	case "null":
		w.Null()
	case "true", "false":
		w.Bool(kind == "true")
	case "verbatim":
		w.Verbatim("This is a verbatim\nstring")
	case "array", "set", "map":
		map[string]func(int){"array": w.Array, "set": w.Set, "map": w.Map}[kind](items)
		for i := range items {
			if w.Count(i); kind == "map" {
				w.Bool(i == 1)
			}
		}
	default:
		return command.Error("ERR Wrong protocol type name. Please use one of the following: " +
			"string|integer|double|null|array|set|map|verbatim|true|false")
	}
	return nil
}
