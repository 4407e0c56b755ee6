package logstore

import (
	"runtime"
	"testing"
)

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestSealedSegmentsHoldNoMemory(t *testing.T) {
	const entries, entryBytes = 32, 4 << 20
	store, err := Open(Options{Dir: t.TempDir(), Fatal: func(err error) { t.Error(err) }})
	must(t, err)
	defer store.Close()
	before := liveHeap()
	for index := range uint64(entries) {
		must(t, store.StoreLogs(sized(index+1, entryBytes)))
	}
	held := liveHeap() - before - store.Stats().CachedBytes
	t.Logf("beside its cache, a log of %d MiB holds %.1f MiB", entries*entryBytes>>20, float64(held)/(1<<20))
	if held > 2*defaultSegmentBytes {
		t.Error("that is more than the last segment's buffer")
	}
	f := fixture{Store: store, t: t}
	if got := len(f.get(1).Data); got != entryBytes {
		t.Errorf("the first entry reads back with %d bytes", got)
	}
}
