// Bench measures a three-node Holdfast cluster beside the Redis trio: one primary
// and two asynchronous replicas, all with appendfsync always.
//
// Both run on this machine under redis-benchmark, in turns, so that whatever
// else slows the machine slows both. It prints a Markdown table, and writes that
// and a chart into a folder.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

type options struct {
	rows     *regexp.Regexp
	runs     int
	duration time.Duration
	out      string
	binary   string
	flags    []string
}

func main() {
	o := options{rows: regexp.MustCompile("")}
	flag.Func("rows", "measure only the rows whose names match this `regexp`", func(s string) (err error) {
		o.rows, err = regexp.Compile(s)
		return err
	})
	flag.IntVar(&o.runs, "runs", 3, "runs of each row, of which the median counts")
	flag.DurationVar(&o.duration, "time", 3*time.Second, "rough length of each run")
	flag.StringVar(&o.out, "out", "bin/bench", "`folder` for the results and, meanwhile, the data; it should be on a real disk")
	flag.StringVar(&o.binary, "binary", "", "measure this `program` instead of building one")
	flag.Func("flags", "more `flags` for each Holdfast node", func(s string) error {
		o.flags = strings.Fields(s)
		return nil
	})
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options) (err error) {
	rows := slices.DeleteFunc(allRows(), func(r row) bool { return !o.rows.MatchString(r.name) })
	distant := slices.DeleteFunc(distantRows(), func(r distantRow) bool { return !o.rows.MatchString(r.name) })
	if len(rows)+len(distant) == 0 {
		return fmt.Errorf("no row matches %q", o.rows)
	}
	if o.runs < 1 {
		return errors.New("-runs must be at least 1")
	}
	if o.binary == "" {
		if o.binary, err = testbed.Build(ctx); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(o.out, 0o755); err != nil {
		return err
	}

	var results []result
	for _, r := range rows {
		res, err := measure(ctx, o, r)
		if err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
		fmt.Fprintf(os.Stderr, "%-44s %8.0f/s  %.2f of %s\n", r.name, res.subject.rate, res.ratio(), r.baseline)
		results = append(results, res)
	}

	var report string
	if len(results) > 0 {
		report = table(results) + "\n" + conditions(o, results[0].redisVersion)
	}
	if len(distant) > 0 {
		latencies, err := measureDistant(ctx, o, distant)
		if err != nil {
			return err
		}
		report += "\n" + latencies
	}
	fmt.Print("\n", report)
	return errors.Join(
		os.WriteFile(filepath.Join(o.out, "bench.md"), []byte(report), 0o644),
		os.WriteFile(filepath.Join(o.out, "bench.svg"), []byte(chart(results)), 0o644))
}
