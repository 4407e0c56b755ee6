package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/holdfast-kv/holdfast/internal/tool/status"
)

// printStatus writes a report for people.
func printStatus(out io.Writer, r status.Report) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		for i, cell := range cells {
			cells[i] = printable(cell)
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	if r.Node.ID == "" { // the node told nothing but its health
		row("health", string(r.Health))
	} else {
		uptime := time.Duration(r.Node.UptimeSeconds) * time.Second
		row("node", fmt.Sprintf("%s, version %s, up %v", r.Node.Name, r.Node.Version, uptime))
		row("health", string(r.Health))
		row("raft", fmt.Sprintf("%s in term %d, applied %d of %d, log %s",
			r.Raft.State, r.Raft.Term, r.Raft.AppliedIndex, r.Raft.CommitIndex, humanSize(r.Raft.LogBytes)))
		row("level", fmt.Sprintf("%d, and this node supports %d", r.Raft.Level.OrFirst(), r.Raft.MaxLevel.OrFirst()))
		row("data", fmt.Sprintf("%d keys, %s of memory", r.Node.Keys, humanSize(r.Node.MemoryBytes)))
		row("traffic", describeTraffic(r.Traffic))
		row("aof", describeAOF(r.AOF))
	}
	for _, warning := range r.Warnings {
		row("warning", warning)
	}
	if len(r.Members) > 0 {
		row()
		row("MEMBER", "ROLE", "CONTACT", "ADDRESS", "INDEX", "LAG")
	}
	for _, m := range r.Members {
		role, contact, index, lag := m.Role(), "down", "-", "-"
		if !r.MembersLive {
			role, contact = "-", "unknown"
		} else if m.Healthy {
			contact = "up"
		}
		if m.Match > 0 { // or else this leader has not heard how far the member is
			index, lag = fmt.Sprint(m.Match), fmt.Sprint(m.Lag)
		}
		row(m.Name, role, contact, m.ClientAddress, index, lag)
	}
	return table.Flush()
}

func describeTraffic(t status.Traffic) string {
	text := fmt.Sprintf("%d clients, %d commands/s", t.Clients, t.CommandsPerSecond)
	for _, p := range []float64{50, 99} {
		if bound, known := t.Latency.Percentile(p); known {
			text += fmt.Sprintf(", p%v within %v", p, bound)
		}
	}
	return text
}

func describeAOF(aof status.AOF) string {
	switch size := humanSize(aof.Bytes); {
	case aof.Rewriting:
		return size + ", rewriting now"
	case !aof.Enabled:
		return size + ", appendonly is off"
	case aof.RewriteAtBytes == 0:
		return size + ", growth starts no rewrite"
	default:
		return size + ", next rewrite at " + humanSize(aof.RewriteAtBytes)
	}
}

func humanSize(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprint(bytes, " B")
	}
	size, units := float64(bytes)/1024, "KMGTPE"
	for ; size >= 1024; units = units[1:] {
		size /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", size, units[0])
}

// printable keeps a name from steering the terminal or breaking the table.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if strconv.IsPrint(c) {
			return c
		}
		return '\uFFFD'
	}, text)
}
