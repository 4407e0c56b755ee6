package gcpace

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestPaceFollowsTheLiveHeap(t *testing.T) {
	t.Setenv("GOGC", "")
	Start()
	await := func(want func(percent uint64) bool) {
		t.Helper()
		sample := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for deadline := time.Now().Add(time.Minute); ; runtime.GC() {
			if metrics.Read(sample); want(sample[0].Value.Uint64()) {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("GOGC stays at %d", sample[0].Value.Uint64())
			}
		}
	}
	large := make([]byte, 4*leastHeadroom)
	await(func(percent uint64) bool { return percent == largeHeapPercent })
	runtime.KeepAlive(large)
	await(func(percent uint64) bool { return percent == 100*leastHeadroom/smallestHeap })
}
