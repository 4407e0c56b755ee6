package admin

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
)

// Latency is LATENCY and its subcommands.
type Latency struct {
	// Commands returns the figures of the commands that have been called.
	Commands func() []traffic.Command
}

// Handlers lists the commands.
func (l Latency) Handlers() clients.Handlers {
	return clients.Handlers{
		"latency|doctor":    latencyDoctor,
		"latency|graph":     clients.Refuse(errNoLatencyEvents),
		"latency|histogram": l.latencyHistogram,
		"latency|history":   latencyEvents,
		"latency|latest":    latencyEvents,
		"latency|reset":     latencyReset,
	}
}

func (l Latency) latencyHistogram(c *clients.Client, args [][]byte) error {
	names := args[2:]
	commands := slices.DeleteFunc(l.Commands(), func(c traffic.Command) bool {
		container, _, _ := strings.Cut(c.Name, "|")
		named := slices.ContainsFunc(names, func(name []byte) bool { return parse.Is(name, c.Name) || parse.Is(name, container) })
		return c.Latency.Count == 0 || len(names) > 0 && !named
	})
	c.Out.Map(len(commands))
	for _, counts := range commands {
		c.Out.BulkString(counts.Name)
		c.Out.Map(2)
		c.Out.BulkString("calls")
		c.Out.Int(counts.Latency.Count)
		c.Out.BulkString("histogram_usec")
		c.Out.Map(len(counts.Latency.Steps))
		for _, step := range counts.Latency.Steps {
			c.Out.Int(step.AtMost.Microseconds())
			c.Out.Int(step.Count)
		}
	}
	return nil
}

func latencyDoctor(c *clients.Client, _ [][]byte) error {
	c.Out.Verbatim("Holdfast samples no latency events. LATENCY HISTOGRAM shows how long clients wait, consensus " +
		"included, and SLOWLOG shows commands that ran for long. If only the first is high, look at the disks and the network.\n")
	return nil
}

func latencyEvents(c *clients.Client, _ [][]byte) error {
	c.Out.Array(0)
	return nil
}

func latencyReset(c *clients.Client, _ [][]byte) error {
	c.Out.Count(0)
	return nil
}

const errNoLatencyEvents command.Error = "ERR LATENCY GRAPH is not supported; see LATENCY HISTOGRAM"
