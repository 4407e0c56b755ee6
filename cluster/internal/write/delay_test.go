package write

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const simulatedRound = time.Millisecond

// simulate plays requests through a batchDelay and rounds of a fixed length, and returns the
// size of each batch and the time for which each request was held. next says when a
// client that has been answered sends again, if ever.
func simulate(arrivals []time.Duration, length time.Duration, next func() (time.Duration, bool)) (batches []int, held []time.Duration) {
	var delay batchDelay
	at := func(d time.Duration) time.Time { return time.Unix(1, 0).Add(d) }
	for now := time.Duration(0); now < length && len(arrivals) > 0; {
		slices.Sort(arrivals)
		waiting := func() int { return leading(arrivals, func(d time.Duration) bool { return d <= now }) }
		now = max(now, arrivals[0])
		free := now
		for delay.holds(waiting(), at(now)) {
			now += 10 * time.Microsecond
		}
		size := waiting()
		for _, arrived := range arrivals[:size] {
			held = append(held, now-max(free, arrived))
		}
		batches, arrivals, now = append(batches, size), arrivals[size:], now+simulatedRound
		delay.answered(size, waiting(), simulatedRound, at(now))
		for range size {
			if pause, again := next(); again {
				arrivals = append(arrivals, now+pause)
			}
		}
	}
	return batches, held
}

func shareHeld(held []time.Duration) float64 {
	return float64(len(slices.DeleteFunc(slices.Clone(held), func(d time.Duration) bool { return d == 0 }))) / float64(len(held))
}

func TestPromptClientsComeToShareEachRound(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	pause := func() (time.Duration, bool) { return time.Duration(random.Int64N(int64(simulatedRound))), true }
	arrivals := make([]time.Duration, 50)
	for i := range arrivals {
		arrivals[i], _ = pause()
	}
	batches, _ := simulate(arrivals, 200*time.Millisecond, pause)
	if settled := batches[trialCredit:]; slices.Min(settled) != 50 {
		t.Errorf("batches of %v", batches)
	}
}

func TestOtherTrafficIsSeldomHeld(t *testing.T) {
	const length = 3 * time.Second
	random := rand.New(rand.NewPCG(1, 2))
	for _, perRound := range []float64{0.1, 1, 3, 10} {
		var arrivals []time.Duration
		for now := time.Duration(0); now < length; now += time.Duration(random.ExpFloat64() * float64(simulatedRound) / perRound) {
			arrivals = append(arrivals, now)
		}
		_, held := simulate(arrivals, length, func() (time.Duration, bool) { return 0, false })
		if share := shareHeld(held); share > 0.02 || slices.Max(held) > delayRounds*simulatedRound {
			t.Errorf("of %v independent requests a round, %.3f were held, for up to %v", perRound, share, slices.Max(held))
		}
	}
	_, held := simulate(make([]time.Duration, 20), length, func() (time.Duration, bool) {
		return time.Duration(random.Int64N(int64(10 * simulatedRound))), true
	})
	if share := shareHeld(held); share > 0.02 {
		t.Errorf("of the requests of clients that pause, %.3f were held", share)
	}
	_, held = simulate(make([]time.Duration, minDelayedBatch-1), length, func() (time.Duration, bool) {
		return time.Duration(random.Int64N(int64(simulatedRound / 10))), true
	})
	if share := shareHeld(held); share > 0 {
		t.Errorf("of the requests of a few clients, %.3f were held", share)
	}
}
