package server

import (
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/base/traffic"
)

func latencyHistogram(s *session, args [][]byte) error {
	names := args[2:]
	commands := slices.DeleteFunc(s.server.stats.Commands(), func(c traffic.Command) bool {
		container, _, _ := strings.Cut(c.Name, "|")
		named := slices.ContainsFunc(names, func(name []byte) bool { return is(name, c.Name) || is(name, container) })
		return c.Latency.Count == 0 || len(names) > 0 && !named
	})
	s.out.Map(len(commands))
	for _, c := range commands {
		s.out.BulkString(c.Name)
		s.out.Map(2)
		s.out.BulkString("calls")
		s.out.Int(c.Latency.Count)
		s.out.BulkString("histogram_usec")
		s.out.Map(len(c.Latency.Steps))
		for _, step := range c.Latency.Steps {
			s.out.Int(step.AtMost.Microseconds())
			s.out.Int(step.Count)
		}
	}
	return nil
}

func latencyDoctor(s *session, _ [][]byte) error {
	s.out.Verbatim("Holdfast samples no latency events. LATENCY HISTOGRAM shows how long clients wait, consensus " +
		"included, and SLOWLOG shows commands that ran for long. If only the first is high, look at the disks and the network.\n")
	return nil
}

func latencyEvents(s *session, _ [][]byte) error {
	s.out.Array(0)
	return nil
}

func latencyReset(s *session, _ [][]byte) error {
	s.out.Count(0)
	return nil
}
