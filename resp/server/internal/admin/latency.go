package admin

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/command"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/traffic"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// Latency is LATENCY and its subcommands.
type Latency struct {
	// Commands returns the figures of the commands that have been called.
	Commands func() []traffic.Command
	Events   *trace.Latency
}

// Handlers lists the commands.
func (l Latency) Handlers() clients.Handlers {
	return clients.Handlers{
		"latency|doctor":    l.latencyDoctor,
		"latency|graph":     l.latencyGraph,
		"latency|histogram": l.latencyHistogram,
		"latency|history":   l.latencyHistory,
		"latency|latest":    l.latencyLatest,
		"latency|reset":     l.latencyReset,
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

func (l Latency) latencyLatest(c *clients.Client, _ [][]byte) error {
	histories := l.Events.Histories()
	c.Out.Array(len(histories))
	for _, history := range histories {
		latest := history.Spikes[len(history.Spikes)-1]
		c.Out.Array(4)
		c.Out.BulkString(history.Event)
		c.Out.Int(latest.At)
		c.Out.Int(latest.Took.Milliseconds())
		c.Out.Int(history.Longest.Milliseconds())
	}
	return nil
}

func (l Latency) latencyHistory(c *clients.Client, args [][]byte) error {
	history, _ := l.Events.Of(string(args[2]))
	c.Out.Array(len(history.Spikes))
	for _, spike := range history.Spikes {
		c.Out.Array(2)
		c.Out.Int(spike.At)
		c.Out.Int(spike.Took.Milliseconds())
	}
	return nil
}

func (l Latency) latencyReset(c *clients.Client, args [][]byte) error {
	var events []string
	for _, arg := range args[2:] {
		events = append(events, string(arg))
	}
	c.Out.Count(l.Events.Reset(events...))
	return nil
}

// latencyGraph draws a bar for each spike.
func (l Latency) latencyGraph(c *clients.Client, args [][]byte) error {
	const widestBar = 50
	history, found := l.Events.Of(string(args[2]))
	if !found {
		return command.Errorf("ERR No samples available for event '%.128s'", args[2])
	}
	byLength := func(a, b trace.Spike) int { return cmp.Compare(a.Took, b.Took) }
	high, low := slices.MaxFunc(history.Spikes, byLength).Took, slices.MinFunc(history.Spikes, byLength).Took
	var text strings.Builder
	fmt.Fprintf(&text, "%s - high %d ms, low %d ms (all time high %d ms)\n",
		history.Event, high.Milliseconds(), low.Milliseconds(), history.Longest.Milliseconds())
	for _, spike := range history.Spikes {
		age := time.Duration(time.Now().Unix()-spike.At) * time.Second
		fmt.Fprintf(&text, "%9v ago %6d ms %s\n", age, spike.Took.Milliseconds(), strings.Repeat("#", max(int(widestBar*spike.Took/high), 1)))
	}
	c.Out.Verbatim(text.String())
	return nil
}

func (l Latency) latencyDoctor(c *clients.Client, _ [][]byte) error {
	advice := map[string]string{
		trace.CommandEvent:     "SLOWLOG GET shows which commands ran for long.",
		trace.FastCommandEvent: "These commands do little work, so look at large values, or at a lack of processor time.",
		trace.RequestEvent:     "This includes consensus. If no command was slow, look at the disks, the network and changes of leader.",
	}
	var text strings.Builder
	for _, history := range l.Events.Histories() {
		fmt.Fprintf(&text, "%s: spikes in %d seconds, the longest of %d ms. %s\n",
			history.Event, len(history.Spikes), history.Longest.Milliseconds(), advice[history.Event])
	}
	c.Out.Verbatim(cmp.Or(text.String(), "No spike is on record. To record those of 100 ms or more: CONFIG SET latency-monitor-threshold 100\n"))
	return nil
}
