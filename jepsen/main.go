package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/report"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

func main() {
	logging.Disable() // go-redis would report each refused connection
	options, err := parseOptions(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		fmt.Fprintln(os.Stderr, "jepsen:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal leaves the clean-up to the janitors
	if slices.Contains(options.backends.chosen, string(stage.Containers)) {
		if err := stage.ContainersUsable(ctx); err != nil {
			fmt.Fprintf(os.Stderr, "jepsen: %v\nTo do without them, give --backend processes.\n", err)
			os.Exit(2)
		}
	}
	if !runAll(ctx, options, os.Stdout) {
		os.Exit(1)
	}
}

// runAll makes the runs, going on after a failure, and reports whether all passed.
func runAll(ctx context.Context, o options, out io.Writer) bool {
	var sum totals
	began := time.Now()
	for spec := range o.specs() {
		// A run that cannot even start is charged its time, or it would be tried without end.
		if spent := max(time.Since(began), time.Duration(sum.runs)*o.time); sum.runs > 0 && spent+o.time > o.budget {
			break
		}
		fmt.Fprintln(out, spec.Command())
		dir := filepath.Join(o.out, fmt.Sprintf("%s-%s-%d", time.Now().Format("20060102T150405"), spec.Workload, spec.Seed))
		result, err := runOne(ctx, spec, dir)
		if ctx.Err() != nil {
			break
		}
		fmt.Fprint(out, describe(result, err, dir))
		sum.add(spec, result, err == nil && result.Passed())
	}
	fmt.Fprint(out, sum.table(time.Since(began)))
	return ctx.Err() == nil && len(sum.failed) == 0
}

func runOne(ctx context.Context, spec trial.Spec, dir string) (trial.Result, error) {
	result, err := trial.Run(ctx, spec, dir)
	if len(result.Checks) > 0 {
		err = errors.Join(err, report.Write(dir, result))
	}
	return result, err
}

// describe sums a run up in one line, and gives the start of each complaint.
func describe(result trial.Result, err error, dir string) string {
	const linesShown = 4
	verdict, complaints := "passed", result.Failures()
	if err != nil {
		complaints = append(complaints, trial.Check{Name: "harness", Detail: err.Error()})
	}
	if len(result.Checks) > 0 {
		dir = filepath.Join(dir, report.Page)
	}
	if len(complaints) > 0 {
		verdict = "FAILED"
	}
	text := fmt.Sprintf("  %s: %d ok, %d failed, %d unknown; %d of %d faults took effect; %s\n", verdict,
		result.Count(history.OK), result.Count(history.Failed), result.Count(history.Unknown),
		len(result.Hits()), len(result.Faults), dir)
	for _, check := range complaints {
		lines := strings.Split(check.Detail, "\n")
		text += fmt.Sprintf("    %s: %s\n", check.Name, strings.Join(lines[:min(len(lines), linesShown)], "\n      "))
	}
	return text
}
