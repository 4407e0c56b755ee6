package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
	"github.com/holdfast-kv/holdfast/jepsen/internal/workload"
)

// options is the command line.
type options struct {
	matrix                                         bool
	workloads, nemeses, nodes, logStores, backends choice
	sabotage                                       choice
	time, budget                                   time.Duration
	seed                                           uint64
	out                                            string
}

// choice is a flag that takes some of a few names, or "all".
type choice struct{ allowed, chosen []string }

func (c *choice) String() string { return strings.Join(c.chosen, ",") }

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
	if o.matrix = len(args) > 0 && args[0] == "matrix"; o.matrix {
		args = args[1:]
	}
	flags := flag.NewFlagSet("jepsen [matrix]", flag.ContinueOnError)
	flags.SetOutput(usage)
	declare := func(c *choice, name string, allowed ...string) {
		if c.allowed, c.chosen = allowed, allowed[:1]; o.matrix {
			c.chosen = allowed
		}
		flags.Var(c, name, "`names`: "+strings.Join(allowed, ", "))
	}
	declare(&o.workloads, "workload", workload.Names()...)
	declare(&o.nemeses, "nemesis", nemesis.Names()...)
	declare(&o.nodes, "nodes", "3", "5")
	declare(&o.logStores, "log-store", "wal", "boltdb")
	declare(&o.backends, "backend", string(stage.Processes), string(stage.Containers))
	o.sabotage.allowed = []string{string(trial.StaleReads), string(trial.NoDedup), string(trial.NoLogSync)}
	flags.Var(&o.sabotage, "sabotage", "a `flaw` for the run to find: "+strings.Join(o.sabotage.allowed, ", "))
	flags.DurationVar(&o.time, "time", 20*time.Second, "how long each run starts new faults")
	flags.Uint64Var(&o.seed, "seed", 0, "seed of the first run; the next have the next numbers (default random)")
	flags.StringVar(&o.out, "out", "jepsen/runs", "where each run's `folder` goes")
	if o.matrix {
		flags.DurationVar(&o.budget, "budget", 30*time.Minute, "time for all runs")
	}
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	if o.seed == 0 {
		o.seed = 1 + rand.Uint64N(1e6)
	}
	several := func(c choice) bool { return len(c.chosen) > 1 }
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case o.time < time.Second:
		return o, errors.New("--time must be at least 1s")
	case several(o.sabotage):
		return o, errors.New("--sabotage takes one name")
	case !o.matrix && slices.ContainsFunc([]choice{o.workloads, o.nodes, o.logStores, o.backends}, several):
		return o, errors.New(`one run takes several names only for --nemesis; use "jepsen matrix"`)
	}
	return o, nil
}
