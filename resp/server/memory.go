package server

import (
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"strings"
)

func memoryStats(s *session, _ [][]byte) error {
	usage, keys := s.server.heap.Measure(), int64(0)
	for _, db := range s.server.options.Machine.Stats().Databases {
		keys += int64(db.Keys)
	}
	figures := []struct {
		name  string
		value int64
	}{
		{"peak.allocated", usage.Peak}, {"total.allocated", usage.Allocated}, {"total.live", usage.Live},
		{"allocator.resident", usage.Resident}, {"keys.count", keys},
	}
	s.out.Map(len(figures))
	for _, figure := range figures {
		s.out.BulkString(figure.name)
		s.out.Int(figure.value)
	}
	return nil
}

func memoryDoctor(s *session, _ [][]byte) error {
	usage := s.server.heap.Measure()
	s.out.Verbatim(fmt.Sprintf("This node holds %s of memory, of which %s was in use at the last garbage collection. "+
		"MEMORY PURGE returns what it can of the rest.\n", humanBytes(usage.Resident), humanBytes(usage.Live)))
	return nil
}

func memoryMallocStats(s *session, _ [][]byte) error {
	var samples []metrics.Sample
	for _, metric := range metrics.All() {
		if strings.HasPrefix(metric.Name, "/memory/") && metric.Kind == metrics.KindUint64 {
			samples = append(samples, metrics.Sample{Name: metric.Name})
		}
	}
	metrics.Read(samples)
	var text strings.Builder
	for _, sample := range samples {
		fmt.Fprintln(&text, sample.Name, sample.Value.Uint64())
	}
	s.out.Verbatim(text.String())
	return nil
}

func memoryPurge(s *session, _ [][]byte) error {
	debug.FreeOSMemory()
	s.server.heap.Measure()
	s.out.OK()
	return nil
}

func humanBytes(n int64) string {
	const units = "KMGTP"
	size, unit := float64(n), -1
	for ; size >= 1024 && unit < len(units)-1; unit++ {
		size /= 1024
	}
	if unit < 0 {
		return fmt.Sprintf("%dB", n)
	}
	return fmt.Sprintf("%.2f%c", size, units[unit])
}
