// Trials measures what throughput does not show: failover, memory, rewrites,
// restarts, growth with the data, and the cost of doing nothing. It runs real
// processes on this machine, needs Linux, and prints a Markdown table.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// trialTimeout ends a trial whose servers have hung.
const trialTimeout = 30 * time.Minute

type trial struct {
	name string
	run  func(*lab)
}

func allTrials() []trial {
	return []trial{
		{"failover", failover},
		{"rolling-restart", rollingRestart},
		{"proxy-pauses", proxyPauses},
		{"proxy-memory", proxyMemory},
		{"full-load", fullLoad},
		{"long-command", longCommand},
		{"idle", idle},
		{"memory", memory},
		{"small-collections", smallCollections},
		{"rewrite", rewriteUnderLoad},
		{"restart", restart},
		{"scale", scale},
		{"hit-rate", hitRate},
		{"full-cache", fullCache},
	}
}

func main() {
	only := flag.String("only", "", "run only the trials whose names match this `regexp`")
	keys := flag.Int("keys", 2_000_000, "size of the data set; the scale trial also uses ten times as many")
	out := flag.String("out", "bin/trials", "`folder` for the data meanwhile; it should be on a real disk")
	binary := flag.String("binary", "", "measure this `program` instead of building one")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, *only, lab{keys: *keys, dir: *out, binary: *binary})
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "trials:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, only string, template lab) error {
	wanted, err := regexp.Compile(only)
	if err == nil && template.binary == "" {
		template.binary, err = testbed.Build(ctx)
	}
	if err = errors.Join(err, os.MkdirAll(template.dir, 0o755)); err != nil {
		return err
	}
	fmt.Print("| Measure | Result |\n|---|---|\n")
	for _, t := range allTrials() {
		if wanted.MatchString(t.name) {
			if err := template.conduct(ctx, t.run); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		}
	}
	return nil
}
