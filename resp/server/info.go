package server

import (
	"fmt"
	"slices"
	"strings"
)

// An infoSection is one heading of INFO and the function that writes its fields.
type infoSection struct {
	title string
	write func(*Server, *report)
	// onRequest sections are left out unless named, or asked for with "all".
	onRequest bool
}

func infoSections() []infoSection {
	return []infoSection{
		{title: "Server", write: serverInfo},
		{title: "Clients", write: clientsInfo},
		{title: "Memory", write: memoryInfo},
		{title: "Persistence", write: persistenceInfo},
		{title: "Stats", write: statsInfo},
		{title: "Replication", write: replicationInfo},
		{title: "Raft", write: raftInfo},
		{title: "CPU", write: cpuInfo},
		{title: "Modules", write: func(*Server, *report) {}},
		{title: "Commandstats", write: commandStatsInfo, onRequest: true},
		{title: "Errorstats", write: errorStatsInfo},
		{title: "Latencystats", write: latencyStatsInfo, onRequest: true},
		{title: "Cluster", write: func(_ *Server, r *report) { r.flag("cluster_enabled", false) }},
		{title: "Keyspace", write: keyspaceInfo},
	}
}

func info(s *session, args [][]byte) error {
	s.out.Verbatim(s.server.info(args[1:]))
	return nil
}

func (s *Server) info(sections [][]byte) string {
	asked := func(name string) bool {
		return slices.ContainsFunc(sections, func(arg []byte) bool { return is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(sections) == 0 || asked("default")
	var r report
	for _, section := range infoSections() {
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

// A report is the text of INFO.
type report struct{ lines strings.Builder }

// text writes a field. Line breaks in the value become spaces.
func (r *report) text(name, value string) {
	r.lines.WriteString(name + ":" + strings.Map(func(c rune) rune { return max(c, ' ') }, value) + "\r\n")
}

func (r *report) textf(name, format string, args ...any) { r.text(name, fmt.Sprintf(format, args...)) }

func (r *report) number(name string, value int64) { r.textf(name, "%d", value) }

func (r *report) count(name string, value int) { r.number(name, int64(value)) }

func (r *report) flag(name string, set bool) {
	if set {
		r.text(name, "1")
	} else {
		r.text(name, "0")
	}
}

// size writes a number of bytes, and its twin for people.
func (r *report) size(name string, bytes int64) {
	r.number(name, bytes)
	r.text(name+"_human", humanBytes(bytes))
}
