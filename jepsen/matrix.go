package main

import (
	"context"
	"fmt"
	"io"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/history"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

// deck deals names in random order, and all of them before any again. The matrix has
// far more cells than any budget has runs, and this spreads the runs evenly.
type deck struct {
	random      *rand.Rand
	names, left []string
}

func (d *deck) deal() string {
	if len(d.left) == 0 {
		d.left = slices.Clone(d.names)
		d.random.Shuffle(len(d.left), func(i, j int) { d.left[i], d.left[j] = d.left[j], d.left[i] })
	}
	name := d.left[0]
	d.left = d.left[1:]
	return name
}

// specs yields the one run, or the endless runs of the matrix on some back ends. Those
// have all nemeses, one, and three by turns.
func (o options) specs(backends []string) iter.Seq[trial.Spec] {
	random := rand.New(rand.NewPCG(o.seed, 0))
	deckOf := func(names []string) *deck { return &deck{random: random, names: names} }
	workloads, nodes, onWhich := deckOf(o.workloads.chosen), deckOf(o.nodes.chosen), deckOf(backends)
	type decks struct{ logStores, routes, solo, trio *deck }
	decksOn := map[stage.Backend]decks{}
	for _, name := range backends {
		b := stage.Backend(name)
		decksOn[b] = decks{deckOf(o.logStoresOn(b)), deckOf(o.routes.chosen), deckOf(o.nemesesOn(b)), deckOf(o.nemesesOn(b))}
	}
	return func(yield func(trial.Spec) bool) {
		for i := uint64(0); o.command != "" || i == 0; i++ {
			backend := stage.Backend(onWhich.deal())
			on := decksOn[backend]
			spec := trial.Spec{
				Workload: workloads.deal(), Nemeses: o.nemesesOn(backend), LogStore: on.logStores.deal(), Backend: backend,
				Time: o.timeOn(backend), Seed: o.seed + i, Sabotage: o.sabotage.String(),
			}
			spec.Nodes, _ = strconv.Atoi(nodes.deal()) // the flag allows only numbers
			switch {
			case i%3 == 1:
				spec.Nemeses = []string{on.solo.deal()}
			case i%3 == 2:
				trio := []string{on.trio.deal(), on.trio.deal(), on.trio.deal()}
				spec.Nemeses = slices.DeleteFunc(spec.Nemeses, func(name string) bool { return !slices.Contains(trio, name) })
			case o.nemeses.all():
				spec.Nemeses = []string{"all"}
			}
			spec.Proxied = slices.ContainsFunc(spec.Nemeses, nemesis.NeedsProxies) || on.routes.deal() == trial.ByProxy
			for !fits(spec.Workload, spec.Nemeses...) {
				spec.Workload = workloads.deal()
			}
			if !yield(spec) {
				return
			}
		}
	}
}

// runAll makes the runs, going on after a failure, and reports whether all passed. Simulated
// runs use one processor, and the others mostly wait, so one of each kind runs at a time.
func runAll(ctx context.Context, o options, out io.Writer) bool {
	var mu sync.Mutex
	var sum totals
	var kinds sync.WaitGroup
	began := time.Now()
	for _, simulated := range []bool{true, false} {
		backends := slices.DeleteFunc(slices.Clone(o.backends.chosen), func(name string) bool { return (name == string(stage.Simulated)) != simulated })
		if len(backends) == 0 {
			continue
		}
		kinds.Go(func() {
			var lost time.Duration // a run that cannot even start is charged its time, or it would be tried without end
			for spec := range o.specs(backends) {
				if spec.Seed > o.seed && max(time.Since(began), lost)+spec.Time > o.budget {
					return
				}
				j := o.job(spec)
				result, err := j.Run(ctx)
				if ctx.Err() != nil {
					return
				} else if err != nil {
					lost += spec.Time
				}
				mu.Lock()
				fmt.Fprint(out, describe(j, result, err))
				sum.add(spec, result, err == nil && result.Passed())
				mu.Unlock()
			}
		})
	}
	kinds.Wait()
	fmt.Fprint(out, sum.table(time.Since(began)))
	return ctx.Err() == nil && len(sum.failed) == 0
}

// totals sums up the runs so far.
type totals struct {
	runs, ops, faults int
	succeeded         int // of ops
	failed            []trial.Spec
	byWorkload        tally
	bySetup           tally
	byRoute           tally
	byNemesis         tally // of faults that took effect
}

type tally map[string]int

func (t *tally) add(name string) {
	if *t == nil {
		*t = tally{}
	}
	(*t)[name]++
}

func (t tally) String() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(t)) {
		parts = append(parts, fmt.Sprintf("%s: %d", name, t[name]))
	}
	return strings.Join(parts, ", ")
}

func (t *totals) add(spec trial.Spec, result trial.Result, passed bool) {
	t.runs, t.ops, t.faults = t.runs+1, t.ops+result.Operations(), t.faults+len(result.Hits())
	t.succeeded += result.Count(history.OK)
	t.byWorkload.add(spec.Workload)
	t.bySetup.add(fmt.Sprintf("%d %s on %s", spec.Nodes, spec.Backend, spec.LogStore))
	t.byRoute.add(spec.Route())
	for _, fault := range result.Hits() {
		t.byNemesis.add(fault.Nemesis)
	}
	if !passed {
		t.failed = append(t.failed, spec)
	}
}

func (t *totals) table(took time.Duration) string {
	text := fmt.Sprintf("\nTime                     %v\nRuns                     %d (%v)\nClusters                 %v\nRoutes                   %v\n"+
		"Faults that took effect  %d (%v)\nOperations checked       %d, of which %d succeeded\n",
		took.Round(time.Second), t.runs, t.byWorkload, t.bySetup, t.byRoute, t.faults, t.byNemesis, t.ops, t.succeeded)
	for _, spec := range t.failed {
		text += "Failed                   " + spec.Command() + "\n"
	}
	return text + fmt.Sprintf("%d passed, %d failed\n", t.runs-len(t.failed), len(t.failed))
}
