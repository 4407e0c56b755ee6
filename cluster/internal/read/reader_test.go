package read

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/timing"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// newTestReader returns a reader whose trips to the leader end with what the test sends.
func newTestReader() (*Reader, chan<- Point) {
	points := make(chan Point)
	fetch := func(ctx context.Context) (Point, error) {
		select {
		case point := <-points:
			return point, nil
		case <-ctx.Done():
			return Point{}, ctx.Err()
		}
	}
	return NewReader(fetch, &progress.Index{}, &timing.Timeout{Limit: func() time.Duration { return 5 * time.Second }}, func() bool { return false }), points
}

// startRead returns a channel that receives the read's time, or -1 for an error.
func startRead(r *Reader) chan int64 {
	result := make(chan int64, 1)
	go func() {
		now, err := r.Barrier()
		if err != nil {
			now = -1
		}
		result <- now
	}()
	synctest.Wait()
	return result
}

func TestReadNeverUsesATripThatLeftBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, points := newTestReader()
		first, second, third := startRead(r), startRead(r), startRead(r)
		points <- Point{Time: 1}
		points <- Point{Time: 2, Index: 9}
		expect.Equal(t, "the first read's trip", <-first, 1)
		r.applied.Advance(8)
		synctest.Wait()
		expect.Equal(t, "reads served before their index was applied", len(second)+len(third), 0)
		r.applied.Advance(9)
		expect.Equal(t, "the later reads' trip", [2]int64{<-second, <-third}, [2]int64{2, 2})
	})
}

func TestEachReadWaitsItsOwnTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := newTestReader()
		var reads []chan int64
		for second := range 10 {
			if second < 4 {
				reads = append(reads, startRead(r))
			}
			time.Sleep(time.Second + time.Millisecond)
			r.Expire()
			synctest.Wait()
			for began, read := range reads {
				expect.Equal(t, "the read has failed", len(read) == 1, second-began >= 4)
			}
		}
		expect.Equal(t, "its result", <-reads[3], -1)
	})
}

func TestReadDoesNotWaitOutADistantTripBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const roundTrip = 20 * time.Millisecond
		r, _ := newTestReader()
		r.mayOverlap = func() bool { return true }
		r.fetch = func(context.Context) (Point, error) {
			time.Sleep(roundTrip)
			return Point{}, nil
		}
		began := time.Now()
		startRead(r)
		<-startRead(r)
		expect.Equal(t, "the second read's time", time.Since(began), roundTrip+tripSpacing)
	})
}
