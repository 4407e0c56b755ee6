package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// A sample is what redis-benchmark reports of one run.
type sample struct {
	rate     float64 // requests a second
	p50, p99 float64 // milliseconds
}

type result struct {
	row               row
	subject, baseline sample
	redisVersion      string
}

func (r result) ratio() float64 { return r.subject.rate / r.baseline.rate }

func measure(ctx context.Context, o options, r row) (res result, err error) {
	var s stage
	defer func() { err = errors.Join(err, s.close()) }()
	if err := s.start(ctx, o, r); err != nil {
		return res, err
	}
	runOn := func(which side, requests int) (sample, error) {
		e, err := s.prepare(ctx, r, which)
		if err != nil {
			return sample{}, err
		}
		return benchmark(ctx, e, r, requests)
	}

	sides := [2]side{r.subject, r.baseline}
	var requests [2]int
	for i, which := range sides {
		if requests[i], err = calibrate(o.duration, func(n int) (sample, error) { return runOn(which, n) }); err != nil {
			return res, err
		}
	}
	var samples [2][]sample
	for range o.runs {
		for i, which := range sides {
			got, err := runOn(which, requests[i])
			if err != nil {
				return res, err
			}
			samples[i] = append(samples[i], got)
		}
	}
	server, err := s.redis[0].Info(ctx, "server")
	return result{r, median(samples[0]), median(samples[1]), server["redis_version"]}, err
}

// calibrate warms a side up, and finds how many requests take it about d, since
// redis-benchmark can be given only a count.
func calibrate(d time.Duration, run func(requests int) (sample, error)) (int, error) {
	const least = 1000
	for requests := least; ; requests *= 4 {
		got, err := run(requests)
		if err != nil || float64(requests)/got.rate >= d.Seconds()/10 {
			return max(least, int(got.rate*d.Seconds())), err
		}
	}
}

// median returns the run with the middle rate; of two, the slower.
func median(samples []sample) sample {
	sorted := slices.SortedFunc(slices.Values(samples), func(a, b sample) int { return cmp.Compare(a.rate, b.rate) })
	return sorted[(len(sorted)-1)/2]
}

// runTimeout ends a run against a server that has hung.
const runTimeout = 10 * time.Minute

// benchmark runs redis-benchmark, which fails at the first error reply.
func benchmark(ctx context.Context, e testbed.Endpoint, r row, requests int) (sample, error) {
	ctx, cancel := context.WithTimeout(ctx, runTimeout)
	defer cancel()
	common := []string{"--csv", "-r", strconv.Itoa(keyCount), "-d", strconv.Itoa(valueBytes), "-n", strconv.Itoa(requests)}
	cmd := exec.CommandContext(ctx, "redis-benchmark", slices.Concat(e.CLIArgs(), common, strings.Fields(r.args))...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		return sample{}, fmt.Errorf("redis-benchmark: %w: %s", err, &complaints)
	}
	return parseSample(out)
}

func parseSample(out []byte) (sample, error) {
	records, err := csv.NewReader(bytes.NewReader(out)).ReadAll()
	if err != nil || len(records) != 2 {
		return sample{}, fmt.Errorf("unexpected output from redis-benchmark: %q", out)
	}
	var s sample
	for name, figure := range map[string]*float64{"rps": &s.rate, "p50_latency_ms": &s.p50, "p99_latency_ms": &s.p99} {
		column := slices.Index(records[0], name)
		if column < 0 {
			return s, fmt.Errorf("redis-benchmark reports no %s; version 6.2 or later is needed", name)
		}
		if *figure, err = strconv.ParseFloat(records[1][column], 64); err != nil {
			return s, err
		}
	}
	return s, nil
}
