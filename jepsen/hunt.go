package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/holdfast-kv/holdfast/jepsen/internal/planted"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

// runsPerHunt keeps the seeds of one hunt's runs apart from those of the next.
const runsPerHunt = 1000

// huntAll looks for the planted bugs, as many at a time as there are processors, and
// reports whether each was caught from nine seeds in ten.
func huntAll(ctx context.Context, o options, out io.Writer) bool {
	var mu sync.Mutex
	passed := true
	hunters, ctx := errgroup.WithContext(ctx)
	hunters.SetLimit(runtime.GOMAXPROCS(0))
	for _, bug := range o.sabotage.chosen {
		hunters.Go(func() error {
			costs, example, err := huntFromEachSeed(ctx, o, bug)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			fmt.Fprintf(out, "%-18s  caught from %d of %d seeds, in %v\n%s", bug, len(costs), o.seeds, costs, example)
			passed = passed && 10*len(costs) >= 9*o.seeds
			return nil
		})
	}
	if err := hunters.Wait(); err != nil {
		fmt.Fprintln(out, err)
		return false
	}
	return passed
}

// huntFromEachSeed returns what each catch of a bug cost, least first, and describes one.
func huntFromEachSeed(ctx context.Context, o options, bug string) (costs []time.Duration, example string, err error) {
	switch o.sabotage.chosen = []string{bug}; bug {
	case planted.HalfScript:
		o.workloads.chosen = []string{workload.Scripts}
	case planted.ForgottenBatch:
		o.routes.chosen = []string{trial.ByProxy}
	}
	first := o.seed
	for i := range uint64(o.seeds) {
		o.seed = (first + i) * runsPerHunt
		violation, cost, err := hunt(ctx, o)
		if err != nil {
			return nil, "", fmt.Errorf("%s: %w", bug, err)
		} else if violation != "" {
			costs, example = append(costs, cost.Round(100*time.Millisecond)), violation
		}
	}
	slices.Sort(costs)
	return costs, example, nil
}

// hunt makes runs until one shows a violation, which it describes, or the budget is spent.
// A hunt is the matrix, told nothing of the bug. It counts processor time, so
// that a busy machine does not change the result.
func hunt(ctx context.Context, o options) (violation string, cost time.Duration, err error) {
	if _, err := (trial.Spec{Backend: stage.Simulated, Sabotage: o.sabotage.String()}).Program(ctx); err != nil {
		return "", 0, err
	}
	for spec := range o.specs(o.backends.chosen) {
		j := o.job(spec)
		result, err := j.Run(ctx) // a crash of the broken build is no catch, and no reason to stop
		if result.Cost == 0 || ctx.Err() != nil {
			return "", 0, errors.Join(err, ctx.Err())
		}
		if err := os.RemoveAll(j.Dir); err != nil {
			return "", 0, err
		}
		if cost += result.Cost; cost > o.budget {
			break
		}
		if check, found := result.Violation(); found {
			lines := strings.Split(check.Detail, "\n")
			return fmt.Sprintf("  %s\n  %s: %s\n", spec.Command(), check.Name, strings.Join(lines[:min(len(lines), 2)], " ")), cost, nil
		}
	}
	return "", cost, nil
}
