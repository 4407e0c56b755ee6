package cluster

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/dataset"
)

// slowVisitor takes one stint for each look at the clock.
type slowVisitor struct{ dataset.Visitor }

func (slowVisitor) Key(dataset.Key) error {
	time.Sleep(walkStint / keysPerLook)
	return nil
}

func TestAWalkRestsOnlyWhileEntriesAreApplied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const stints = 100
		var applied progress
		rests := func(meanwhile func()) int {
			began := time.Now()
			walk := courteous(func(visitor dataset.Visitor) (err error) {
				for i := 0; i < stints*keysPerLook && err == nil; i++ {
					meanwhile()
					err = visitor.Key(dataset.Key{})
				}
				return err
			}, &applied)
			expect(t, "the walk's error", walk(slowVisitor{}), nil)
			return int((time.Since(began) - stints*walkStint) / walkRest)
		}
		expect(t, "rests when idle", rests(func() {}), 0)
		expect(t, "rests when busy", rests(func() { applied.advance(applied.index.Load() + 1) }), stints-1)
	})
}
