package keyspace

import (
	"flag"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// At the default, segments are as full as they are at two million keys.
var keyCount = flag.Int("keys", 125_000, "how many keys the memory test and the benchmarks store")

func liveHeap() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

// workload writes 16-byte names with 64-byte values.
type workload struct {
	*Keyspace
	name  [16]byte
	value [64]byte
}

func newWorkload() *workload {
	w := &workload{Keyspace: New(1)}
	for i := range *keyCount {
		w.set(i)
	}
	return w
}

func (w *workload) key(i int) []byte { return strconv.AppendInt(w.name[:0], 1e15+int64(i), 10) }
func (w *workload) set(i int)        { w.DB(0).SetString(w.key(i), w.value[:], 0) }

func TestMemoryWhenFullDuringAWalkAndAfterDeletion(t *testing.T) {
	empty := liveHeap()
	w := newWorkload()
	full := liveHeap() - empty
	t.Logf("%d bytes a key", full / *keyCount)
	if full > 115**keyCount {
		t.Errorf("%d keys take %d bytes", *keyCount, full)
	}

	// One random overwrite for every two keys walked.
	random := rand.New(rand.NewPCG(1, 2))
	walked, peak := 0, 0
	err := w.Freeze().Walk(keyVisitor{visit: func(dataset.Key) error {
		if walked++; walked%2 == 0 {
			w.set(random.IntN(*keyCount))
		}
		if walked%(*keyCount/10) == 0 {
			peak = max(peak, liveHeap()-empty)
		}
		return nil
	}})
	t.Logf("%.2f times that during a walk", float64(peak)/float64(full))
	if err != nil || peak > full*14/10 {
		t.Errorf("a walk took the heap from %d to %d bytes (%v)", full, peak, err)
	}

	for i := *keyCount / 100; i < *keyCount; i++ {
		w.DB(0).Delete(w.key(i))
	}
	if left := liveHeap() - empty; left > full/40 {
		t.Errorf("a hundredth of the keys take %d bytes of %d", left, full)
	}
	runtime.KeepAlive(w)
}

func BenchmarkInsert(b *testing.B) {
	for b.Loop() {
		newWorkload()
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N**keyCount), "ns/key")
}

func BenchmarkOverwrite(b *testing.B) {
	for w := newWorkload(); b.Loop(); {
		w.set(rand.IntN(*keyCount))
	}
}

func BenchmarkGet(b *testing.B) {
	for w := newWorkload(); b.Loop(); {
		w.DB(0).Get(w.key(rand.IntN(*keyCount)))
	}
}

func BenchmarkFreeze(b *testing.B) {
	for w := newWorkload(); b.Loop(); {
		w.Freeze().Release()
	}
}
