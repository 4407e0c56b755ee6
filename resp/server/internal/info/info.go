package info

import (
	"slices"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/parse"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
	"github.com/holdfast-kv/holdfast/resp/server/internal/stats"
	"github.com/holdfast-kv/holdfast/resp/server/internal/trace"
)

// Waiters is the clients that are blocked on keys.
type Waiters interface {
	Len() int
	Keys() (all, onDelete int)
}

// Replication is the stream that Redis replicas follow.
type Replication interface {
	ID() string
	Status() replication.Status
}

// Sources is what INFO reports on.
type Sources struct {
	Version string
	RunID   string
	Started time.Time
	// MemoryLimit is how many bytes the process may use, or 0.
	MemoryLimit int64

	Config      *config.Store
	Machine     *fsm.Machine
	Status      func() cluster.Status
	Loading     func() bool
	Clients     *clients.Registry
	Waiters     Waiters
	Replication Replication
	Stats       *stats.Node
	Denials     *trace.Denials
	Heap        *heap.Gauge
}

// Handlers lists INFO.
func (s *Sources) Handlers() clients.Handlers {
	return clients.Handlers{"info": func(c *clients.Client, args [][]byte) error {
		c.Out.Verbatim(s.Text(args[1:]))
		return nil
	}}
}

// A section is one heading of INFO and the function that writes its fields.
type section struct {
	title string
	write func(*Sources, *report)
	// onRequest sections are left out unless named, or asked for with "all".
	onRequest bool
}

func sections() []section {
	return []section{
		{title: "Server", write: serverInfo},
		{title: "Clients", write: clientsInfo},
		{title: "Memory", write: memoryInfo},
		{title: "Persistence", write: persistenceInfo},
		{title: "Stats", write: statsInfo},
		{title: "Replication", write: replicationInfo},
		{title: "Raft", write: raftInfo},
		{title: "CPU", write: cpuInfo},
		{title: "Modules", write: func(*Sources, *report) {}},
		{title: "Commandstats", write: commandStatsInfo, onRequest: true},
		{title: "Errorstats", write: errorStatsInfo},
		{title: "Latencystats", write: latencyStatsInfo, onRequest: true},
		{title: "Cluster", write: func(_ *Sources, r *report) { r.flag("cluster_enabled", false) }},
		{title: "Keyspace", write: keyspaceInfo},
	}
}

// Text returns the named sections, or the usual ones.
func (s *Sources) Text(names [][]byte) string {
	asked := func(name string) bool {
		return slices.ContainsFunc(names, func(arg []byte) bool { return parse.Is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(names) == 0 || asked("default")
	var r report
	for _, section := range sections() {
		if !all && !asked(section.title) && (section.onRequest || !usual) {
			continue
		}
		if r.lines.Len() > 0 {
			r.lines.WriteString("\r\n")
		}
		r.lines.WriteString("# " + section.title + "\r\n")
		section.write(s, &r)
	}
	return r.lines.String()
}
