package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/job"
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
	run := runAll
	if options.command == plantedCommand {
		run = huntAll
	}
	if !run(ctx, options, os.Stdout) {
		os.Exit(1)
	}
}

// job gives a run its folder. Of many runs, only those that fail keep their history.
func (o options) job(spec trial.Spec) job.Job {
	name := fmt.Sprintf("%s-%s-%s-%d", time.Now().Format("20060102T150405"), spec.Backend, cmp.Or(spec.Sabotage, spec.Workload), spec.Seed)
	return job.Job{Spec: spec, Dir: filepath.Join(o.out, name), Brief: o.command != ""}
}

// describe gives the command that repeats a run, sums it up in one line, and gives the start of each complaint.
func describe(j job.Job, result trial.Result, err error) string {
	const linesShown = 4
	verdict, complaints, dir := "passed", result.Failures(), j.Dir
	if err != nil {
		complaints = append(complaints, trial.Check{Name: "harness", Detail: err.Error()})
	}
	if len(result.Checks) > 0 && (!j.Brief || !result.Passed()) {
		dir = filepath.Join(dir, report.Page)
	}
	if len(complaints) > 0 {
		verdict = "FAILED"
	}
	text := fmt.Sprintf("%s\n  %s: %d ok, %d failed, %d unknown; %d of %d faults took effect; %s\n", j.Spec.Command(), verdict,
		result.Count(history.OK), result.Count(history.Failed), result.Count(history.Unknown),
		len(result.Hits()), len(result.Faults), dir)
	for _, check := range complaints {
		lines := strings.Split(check.Detail, "\n")
		text += fmt.Sprintf("    %s: %s\n", check.Name, strings.Join(lines[:min(len(lines), linesShown)], "\n      "))
	}
	return text
}
