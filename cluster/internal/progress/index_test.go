package progress

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

func TestWaitEndsWhenItsIndexIsReached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var index Index
		ended := make(chan error, 2)
		for _, wanted := range []uint64{5, 9} {
			go func() { ended <- index.Wait(t.Context(), wanted) }()
		}
		for _, step := range []struct {
			advance, value uint64
			ended          int
		}{{4, 4, 0}, {5, 5, 1}, {3, 5, 1}, {20, 20, 2}} {
			index.Advance(step.advance)
			synctest.Wait()
			expect.Equal(t, "the value", index.Load(), step.value)
			expect.Equal(t, "waits that have ended", len(ended), step.ended)
		}
		expect.NoError(t, <-ended, <-ended)
	})
}

func TestCancelledWaitLeavesNothingBehind(t *testing.T) {
	var index Index
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	expect.Equal(t, "the wait's error", index.Wait(ctx, 1), context.Canceled)
	expect.Equal(t, "waiters", len(index.waiters), 0)
}
