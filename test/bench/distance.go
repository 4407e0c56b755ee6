package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

const (
	// roundTrip is between any two nodes. It is long, to lift the figures out of the noise.
	roundTrip      = 20 * time.Millisecond
	distantClients = 12
)

// A distantRow is the latency of one command, for clients that arrive at random.
type distantRow struct {
	name    string
	command []string
	through side
	target  float64 // in round trips
}

func distantRows() []distantRow {
	set, get := []string{"SET", "key", "value"}, []string{"GET", "key"}
	return []distantRow{
		{"SET on the leader, with distance", set, leader, 1.25},
		{"SET through a follower, with distance", set, follower, 2.25},
		{"GET on the leader, with distance", get, leader, 1.2},
		{"GET through a follower, with distance", get, follower, 1.2},
	}
}

// measureDistant returns a table of the rows.
func measureDistant(ctx context.Context, o options, rows []distantRow) (table string, err error) {
	var s stage
	defer func() { err = errors.Join(err, s.close()) }()
	if s.dir, err = os.MkdirTemp(o.out, "data"); err != nil {
		return "", err
	}
	if s.holdfast, err = testbed.NewCluster(testbed.Options{Binary: o.binary, Dir: s.dir, Nodes: 3, Flags: o.flags, Proxy: true}); err != nil {
		return "", err
	}
	for _, from := range s.holdfast.Nodes() {
		for _, to := range s.holdfast.Nodes(from) {
			s.holdfast.Network.Slow(from, to, roundTrip/2)
		}
	}
	starting, cancel := context.WithTimeout(ctx, testbed.Patience)
	defer cancel()
	if err := s.holdfast.Start(starting); err != nil {
		return "", err
	}
	time.Sleep(time.Second) // for the leader to measure the distance

	var b strings.Builder
	fmt.Fprintf(&b, "| In round trips of %v, with %d clients | Median | p99 | Target |\n|---|--:|--:|--:|\n", roundTrip, distantClients)
	for _, r := range rows {
		e, err := s.endpoint(ctx, r.through)
		if err != nil {
			return "", err
		}
		took, err := arriveAtRandom(ctx, e, r.command, o.duration*time.Duration(o.runs))
		if err != nil {
			return "", fmt.Errorf("%s: %w", r.name, err)
		}
		trips := func(quantile float64) float64 {
			return float64(took[int(quantile*float64(len(took)))]) / float64(roundTrip)
		}
		fmt.Fprintf(&b, "| %s | **%.2f** | %.2f | %.2f |\n", r.name, trips(0.5), trips(0.99), r.target)
	}
	return b.String(), nil
}

// arriveAtRandom returns, in order, the latencies of clients that rest for up to two round trips between commands.
func arriveAtRandom(ctx context.Context, e testbed.Endpoint, command []string, d time.Duration) ([]time.Duration, error) {
	var clients errgroup.Group
	took, until := make([][]time.Duration, distantClients), time.Now().Add(d)
	for i := range took {
		clients.Go(func() error {
			conn, err := testbed.Dial(ctx, e.Addr())
			if err != nil {
				return err
			}
			defer conn.Close()
			for len(took[i]) == 0 || time.Now().Before(until) && ctx.Err() == nil {
				time.Sleep(rand.N(2 * roundTrip))
				began := time.Now()
				if reply, err := conn.Do(command...); err != nil || reply.Err() != nil {
					return errors.Join(err, reply.Err())
				}
				took[i] = append(took[i], time.Since(began))
			}
			return nil
		})
	}
	err := clients.Wait()
	return slices.Sorted(slices.Values(slices.Concat(took...))), err
}
