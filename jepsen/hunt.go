package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

// runsPerHunt keeps the seeds of one hunt's runs apart from those of the next.
const runsPerHunt = 1000

// huntAll looks for each planted bug from several seeds, and reports whether each was
// caught from nine in ten. A hunt is the matrix, told nothing of the bug.
func huntAll(ctx context.Context, o options, out io.Writer) (passed bool) {
	passed = true
	for _, bug := range o.sabotage.chosen {
		var costs []time.Duration
		var example string
		for i := range uint64(o.seeds) {
			one := o
			one.sabotage.chosen, one.seed = []string{bug}, (o.seed+i)*runsPerHunt
			violation, cost, err := hunt(ctx, one)
			if err != nil {
				fmt.Fprintln(out, err)
				return false
			} else if violation != "" {
				costs, example = append(costs, cost.Round(100*time.Millisecond)), violation
			}
		}
		slices.Sort(costs)
		fmt.Fprintf(out, "%-18s  caught from %d of %d seeds, in %v\n", bug, len(costs), o.seeds, costs)
		if example != "" {
			fmt.Fprintf(out, "  %s\n", example)
		}
		passed = passed && 10*len(costs) >= 9*o.seeds
	}
	return passed
}

// hunt makes runs until one shows a violation, which it describes, or the budget is spent.
// It counts processor time, so that a busy machine does not change the result.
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
			return fmt.Sprintf("%s\n  %s: %s", spec.Command(), check.Name, strings.Join(lines[:min(len(lines), 2)], " ")), cost, nil
		}
	}
	return "", cost, nil
}
