package memory

import (
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

func TestMain(m *testing.M) {
	os.Unsetenv("GOGC")
	PaceCollector(0)
	m.Run()
}

// await calls step until a metric is as wanted.
func await(t *testing.T, metric string, want func(uint64) bool, step func()) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !want(read(metric)); step() {
		if time.Now().After(deadline) {
			t.Fatalf("%s stays at %d", metric, read(metric))
		}
	}
}

func TestPaceFollowsTheLiveHeap(t *testing.T) {
	const percent = "/gc/gogc:percent"
	large := make([]byte, 4*leastHeadroom)
	await(t, percent, func(p uint64) bool { return p == largeHeapPercent }, runtime.GC)
	runtime.KeepAlive(large)
	await(t, percent, func(p uint64) bool { return p == 100*leastHeadroom/smallestHeap }, runtime.GC)
}

func TestGarbageIsReleasedAtRest(t *testing.T) {
	const forced = "/gc/cycles/forced:gc-cycles"
	go releaseAtRest(task.TickPeriod)
	before := read(forced)
	runtime.KeepAlive(make([]byte, 2*leastHeadroom))
	pause := func() { time.Sleep(10 * time.Millisecond) }
	await(t, forced, func(cycles uint64) bool { return cycles > before }, pause)
	await(t, "/memory/classes/heap/free:bytes", func(kept uint64) bool { return kept < smallestHeap }, pause)
}
