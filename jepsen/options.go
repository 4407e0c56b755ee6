package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/planted"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

// The subcommands. With neither there is one run.
const (
	matrixCommand  = "matrix"
	plantedCommand = "planted"
)

// options is the command line.
type options struct {
	command                                        string
	workloads, nemeses, nodes, logStores, backends choice
	routes, sabotage                               choice
	time, budget                                   time.Duration
	seed                                           uint64
	seeds                                          int
	out                                            string
}

// choice is a flag that takes some of a few names, or "all".
type choice struct{ allowed, chosen []string }

func (c *choice) String() string { return strings.Join(c.chosen, ",") }

func (c *choice) all() bool { return slices.Equal(c.chosen, c.allowed) }

func (c *choice) Set(text string) error {
	if c.chosen = strings.Split(text, ","); text == "all" {
		c.chosen = c.allowed
	}
	for _, name := range c.chosen {
		if !slices.Contains(c.allowed, name) {
			return fmt.Errorf("%q is not one of %s", name, strings.Join(c.allowed, ", "))
		}
	}
	return nil
}

func parseOptions(args []string, usage io.Writer) (o options, err error) {
	if len(args) > 0 && (args[0] == matrixCommand || args[0] == plantedCommand) {
		o.command, args = args[0], args[1:]
	}
	flags := o.declare()
	flags.SetOutput(usage)
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	if o.seed == 0 {
		o.seed = 1 + rand.Uint64N(1e6)
	}
	return o, o.check()
}

func (o *options) declare() *flag.FlagSet {
	flags := flag.NewFlagSet("jepsen [matrix|planted]", flag.ContinueOnError)
	declare := func(c *choice, name string, allowed ...string) {
		if c.allowed, c.chosen = allowed, allowed[:1]; o.command != "" {
			c.chosen = allowed
		}
		flags.Var(c, name, "`names`: "+strings.Join(allowed, ", "))
	}
	declare(&o.workloads, "workload", workload.Names()...)
	declare(&o.nemeses, "nemesis", nemesis.Names(stage.Simulated, stage.Processes)...)
	declare(&o.nodes, "nodes", "3", "5")
	declare(&o.logStores, "log-store", walStore, "boltdb")
	declare(&o.backends, "backend", string(stage.Simulated), string(stage.Processes), string(stage.Containers))
	declare(&o.routes, "route", trial.Direct, trial.ByProxy)
	o.sabotage.allowed = append(planted.Names(), trial.StaleReads)
	flags.Var(&o.sabotage, "sabotage", "a `flaw` for the run to find: "+strings.Join(o.sabotage.allowed, ", "))
	flags.DurationVar(&o.time, "time", 0, "how long each run starts new faults (default 5s if simulated, or else 20s)")
	flags.Uint64Var(&o.seed, "seed", 0, "seed of the first run; the next have the next numbers (default random)")
	flags.StringVar(&o.out, "out", "jepsen/runs", "where each run's `folder` goes")
	switch o.command {
	case matrixCommand:
		flags.DurationVar(&o.budget, "budget", 30*time.Minute, "time for all runs")
	case plantedCommand:
		o.workloads.chosen, o.backends.chosen, o.sabotage.chosen = []string{"append"}, o.backends.allowed[:1], planted.Names()
		o.routes.chosen = []string{trial.Direct}
		flags.DurationVar(&o.budget, "budget", time.Minute, "processor time in which to find one bug from one seed")
		flags.IntVar(&o.seeds, "seeds", 10, "how many times to look for each bug")
	}
	return flags
}

func (o options) check() error {
	several := func(c choice) bool { return len(c.chosen) > 1 }
	switch {
	case o.time != 0 && o.time < time.Second:
		return errors.New("--time must be at least 1s")
	case o.command != plantedCommand && several(o.sabotage):
		return errors.New("--sabotage takes one name")
	case o.command == plantedCommand && (o.seeds < 1 || o.backends.String() != string(stage.Simulated)):
		return errors.New(`"jepsen planted" needs at least one seed, and only simulates`)
	case o.command == "" && slices.ContainsFunc([]choice{o.workloads, o.nodes, o.logStores, o.backends, o.routes}, several):
		return errors.New(`one run takes several names only for --nemesis; use "jepsen matrix"`)
	case !o.nemeses.all() && slices.ContainsFunc(o.nemeses.chosen, o.fitsNoWorkload):
		return fmt.Errorf("the workload %s cannot run at level 1, as one of those nemeses needs", &o.workloads)
	case !o.nemeses.all() && slices.ContainsFunc(o.nemeses.chosen, o.fitsNoRoute):
		return errors.New("one of those nemeses needs --route proxy")
	case o.command == "" && !o.nemeses.all():
		if _, err := nemesis.Select(o.nemeses.chosen, stage.Backend(o.backends.String()), true); err != nil {
			return err
		}
	}
	for _, backend := range o.backends.chosen {
		if len(o.nemesesOn(stage.Backend(backend))) == 0 || len(o.logStoresOn(stage.Backend(backend))) == 0 {
			return fmt.Errorf("the back end %s has none of those nemeses, or none of those log stores; give another --backend", backend)
		}
	}
	return nil
}

const walStore = "wal"

// logStoresOn leaves bbolt out of a simulation, whose disk it would bypass.
func (o options) logStoresOn(backend stage.Backend) []string {
	return slices.DeleteFunc(slices.Clone(o.logStores.chosen), func(store string) bool { return backend == stage.Simulated && store != walStore })
}

func (o options) nemesesOn(backend stage.Backend) []string {
	return slices.DeleteFunc(nemesis.Names(backend), func(name string) bool {
		return !slices.Contains(o.nemeses.chosen, name) || o.fitsNoWorkload(name) || o.fitsNoRoute(name)
	})
}

// fits reports whether a workload can run under all of some nemeses.
func fits(workloadName string, nemeses ...string) bool {
	return workloadName != workload.Scripts || !slices.ContainsFunc(nemeses, nemesis.NeedsFirstLevel)
}

func (o options) fitsNoWorkload(nemesisName string) bool {
	return !slices.ContainsFunc(o.workloads.chosen, func(name string) bool { return fits(name, nemesisName) })
}

func (o options) fitsNoRoute(nemesisName string) bool {
	return nemesis.NeedsProxies(nemesisName) && !slices.Contains(o.routes.chosen, trial.ByProxy)
}

func (o options) timeOn(backend stage.Backend) time.Duration {
	if backend == stage.Simulated {
		return cmp.Or(o.time, 5*time.Second)
	}
	return cmp.Or(o.time, 20*time.Second)
}
