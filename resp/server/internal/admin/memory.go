package admin

import (
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"strings"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/resp/server/internal/clients"
	"github.com/holdfast-kv/holdfast/resp/server/internal/heap"
)

// Memory is the subcommands of MEMORY that are about the process.
type Memory struct {
	Heap  *heap.Gauge
	Stats func() fsm.Stats
}

// Handlers lists the commands.
func (m Memory) Handlers() clients.Handlers {
	return clients.Handlers{
		"memory|doctor":       m.memoryDoctor,
		"memory|malloc-stats": memoryMallocStats,
		"memory|purge":        m.memoryPurge,
		"memory|stats":        m.memoryStats,
	}
}

func (m Memory) memoryStats(c *clients.Client, _ [][]byte) error {
	usage, keys := m.Heap.Measure(), int64(0)
	for _, db := range m.Stats().Databases {
		keys += int64(db.Keys)
	}
	figures := []struct {
		name  string
		value int64
	}{
		{"peak.allocated", usage.Peak}, {"total.allocated", usage.Allocated}, {"total.live", usage.Live},
		{"allocator.resident", usage.Resident}, {"keys.count", keys},
	}
	c.Out.Map(len(figures))
	for _, figure := range figures {
		c.Out.BulkString(figure.name)
		c.Out.Int(figure.value)
	}
	return nil
}

func (m Memory) memoryDoctor(c *clients.Client, _ [][]byte) error {
	usage := m.Heap.Measure()
	c.Out.Verbatim(fmt.Sprintf("This node holds %s of memory, of which %s was in use at the last garbage collection. "+
		"MEMORY PURGE returns what it can of the rest.\n", heap.HumanBytes(usage.Resident), heap.HumanBytes(usage.Live)))
	return nil
}

func memoryMallocStats(c *clients.Client, _ [][]byte) error {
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
	c.Out.Verbatim(text.String())
	return nil
}

func (m Memory) memoryPurge(c *clients.Client, _ [][]byte) error {
	debug.FreeOSMemory()
	m.Heap.Measure()
	c.Out.OK()
	return nil
}
