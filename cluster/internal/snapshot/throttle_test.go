package snapshot

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/internal/base/dataset"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// slowVisitor takes one slice for each look at the clock.
type slowVisitor struct{ dataset.Visitor }

func (slowVisitor) Key(dataset.Key) error {
	time.Sleep(walkSlice / keysPerCheck)
	return nil
}

func TestAWalkSleepsOnlyWhileEntriesAreApplied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slices = 100
		var applied progress.Index
		sleeps := func(meanwhile func()) int {
			began := time.Now()
			walk := throttled(func(visitor dataset.Visitor) (err error) {
				for i := 0; i < slices*keysPerCheck && err == nil; i++ {
					meanwhile()
					err = visitor.Key(dataset.Key{})
				}
				return err
			}, &applied)
			expect.Equal(t, "the walk's error", walk(slowVisitor{}), nil)
			return int((time.Since(began) - slices*walkSlice) / walkSleep)
		}
		expect.Equal(t, "sleeps when idle", sleeps(func() {}), 0)
		expect.Equal(t, "sleeps when busy", sleeps(func() { applied.Advance(applied.Load() + 1) }), slices-1)
	})
}
