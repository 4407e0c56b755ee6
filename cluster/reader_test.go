package cluster

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

// newTestReader returns a reader whose trips to the leader end with what the test sends.
func newTestReader() (*reader, chan<- readPoint) {
	points := make(chan readPoint)
	fetch := func(ctx context.Context) (readPoint, error) {
		select {
		case point := <-points:
			return point, nil
		case <-ctx.Done():
			return readPoint{}, ctx.Err()
		}
	}
	return newReader(fetch, &progress{}, &patience{timeout: func() time.Duration { return 5 * time.Second }}), points
}

// startRead returns a channel that receives the read's time, or -1 for an error.
func startRead(r *reader) chan int64 {
	result := make(chan int64, 1)
	go func() {
		now, err := r.barrier()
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
		points <- readPoint{time: 1}
		points <- readPoint{time: 2, index: 9}
		expect(t, "the first read's trip", <-first, 1)
		r.applied.advance(8)
		synctest.Wait()
		expect(t, "reads served before their index was applied", len(second)+len(third), 0)
		r.applied.advance(9)
		expect(t, "the later reads' trip", [2]int64{<-second, <-third}, [2]int64{2, 2})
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
			r.expire()
			synctest.Wait()
			for began, read := range reads {
				expect(t, "the read has failed", len(read) == 1, second-began >= 4)
			}
		}
		expect(t, "its result", <-reads[3], -1)
	})
}
