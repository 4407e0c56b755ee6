package main

import (
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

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

// specs yields the one run, or the endless runs of the matrix. Those have one nemesis,
// three, and all of them by turns.
func (o options) specs() iter.Seq[trial.Spec] {
	random := rand.New(rand.NewPCG(o.seed, 0))
	deckOf := func(c choice) *deck { return &deck{random: random, names: c.chosen} }
	workloads, nodes, logStores, backends := deckOf(o.workloads), deckOf(o.nodes), deckOf(o.logStores), deckOf(o.backends)
	solo, trio := deckOf(o.nemeses), deckOf(o.nemeses)
	return func(yield func(trial.Spec) bool) {
		for i := uint64(0); o.matrix || i == 0; i++ {
			spec := trial.Spec{
				Workload: workloads.deal(), Nemeses: o.nemeses.chosen, LogStore: logStores.deal(), Backend: stage.Backend(backends.deal()),
				Time: o.time, Seed: o.seed + i, Sabotage: trial.Sabotage(o.sabotage.String()),
			}
			spec.Nodes, _ = strconv.Atoi(nodes.deal()) // the flag allows only numbers
			switch {
			case o.matrix && i%3 == 1:
				spec.Nemeses = []string{solo.deal()}
			case o.matrix && i%3 == 2:
				spec.Nemeses = slices.Compact(slices.Sorted(slices.Values([]string{trio.deal(), trio.deal(), trio.deal()})))
			case slices.Equal(spec.Nemeses, o.nemeses.allowed):
				spec.Nemeses = []string{"all"}
			}
			if !yield(spec) {
				return
			}
		}
	}
}

// totals sums up the runs so far.
type totals struct {
	runs, ops, faults int
	failed            []trial.Spec
	byWorkload        tally
	bySetup           tally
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
	t.runs, t.ops, t.faults = t.runs+1, t.ops+len(result.Ops), t.faults+len(result.Hits())
	t.byWorkload.add(spec.Workload)
	t.bySetup.add(fmt.Sprintf("%d %s on %s", spec.Nodes, spec.Backend, spec.LogStore))
	for _, fault := range result.Hits() {
		t.byNemesis.add(fault.Nemesis)
	}
	if !passed {
		t.failed = append(t.failed, spec)
	}
}

func (t *totals) table(took time.Duration) string {
	text := fmt.Sprintf("\nTime                     %v\nRuns                     %d (%v)\nClusters                 %v\n"+
		"Faults that took effect  %d (%v)\nOperations checked       %d\n",
		took.Round(time.Second), t.runs, t.byWorkload, t.bySetup, t.faults, t.byNemesis, t.ops)
	for _, spec := range t.failed {
		text += "Failed                   " + spec.Command() + "\n"
	}
	return text + fmt.Sprintf("%d passed, %d failed\n", t.runs-len(t.failed), len(t.failed))
}
