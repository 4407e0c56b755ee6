package trial

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/planted"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// Spec describes a run.
type Spec struct {
	Workload string        `json:"workload"`
	Nemeses  []string      `json:"nemeses"`
	Nodes    int           `json:"nodes"`
	LogStore string        `json:"log_store"`
	Backend  stage.Backend `json:"backend"`
	// Proxied has the clients connect to proxies, not to the nodes.
	Proxied bool          `json:"proxied"`
	Time    time.Duration `json:"time_ns"`
	// Seed decides the faults, the operations and some settings, but not their timing.
	Seed uint64 `json:"seed"`
	// Sabotage, if set, is a flaw that the run ought to find: StaleReads, or a planted bug.
	Sabotage string `json:"sabotage,omitempty"`
}

// StaleReads is the sabotage in which the clients send READONLY.
const StaleReads = "readonly"

// The names of the ways by which clients reach the nodes.
const (
	Direct  = "direct"
	ByProxy = "proxy"
)

// Route returns Direct or ByProxy.
func (s Spec) Route() string {
	if s.Proxied {
		return ByProxy
	}
	return Direct
}

// Program builds what the run needs: the simulator, or else the node with its fault hooks.
func (s Spec) Program(ctx context.Context) (_ string, err error) {
	variant, edits := testbed.Variant{Name: "testbed", Package: "./cmd/node", Tags: []string{"faults"}}, []string{}
	if s.Backend == stage.Simulated {
		variant = testbed.Variant{Name: "simulator", Package: "./jepsen/internal/simulator", Tags: []string{"faketime"}}
		edits = planted.ForSimulation()
	}
	if s.Sabotage != "" && s.Sabotage != StaleReads {
		variant.Name, edits = variant.Name+"-"+s.Sabotage, append(edits, s.Sabotage)
	}
	if len(edits) == 0 {
		return testbed.Build(ctx, variant.Tags...)
	}
	if variant.Files, err = planted.Files(edits...); err != nil {
		return "", err
	}
	return variant.Build(ctx)
}

// Command returns the command line that repeats the run.
func (s Spec) Command() string {
	command := fmt.Sprintf("go run ./jepsen --workload %s --nemesis %s --nodes %d --log-store %s --backend %s --route %s --time %v --seed %d",
		s.Workload, strings.Join(s.Nemeses, ","), s.Nodes, s.LogStore, s.Backend, s.Route(), s.Time, s.Seed)
	if s.Sabotage != "" {
		command += " --sabotage " + s.Sabotage
	}
	return command
}

// flags returns the nodes' settings. With most seeds, rewrites never stop.
func (s Spec) flags() []string {
	flags := []string{
		"--raft-log-store", s.LogStore, "--request-timeout", nemesis.RequestTimeout(s.Backend).String(),
		"--verify-interval", (10 * s.Backend.ElectionTimeout()).String(),
	}
	random := rand.New(rand.NewPCG(s.Seed, 0))
	for _, setting := range [][]string{
		{"--auto-aof-rewrite-min-size", "16kb", "16kb", "64mb"},
		{"--raft-log-keep-size", "0", "64kb", "16mb"},
		{"--appendfsync", "everysec", "everysec", "always", "no"},
		{"--aof-use-rdb-preamble", "no", "yes"},
	} {
		flags = append(flags, setting[0], setting[1+random.IntN(len(setting)-1)])
	}
	return flags
}
