package trial

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/fault"
	"github.com/holdfast-kv/holdfast/jepsen/internal/nemesis"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
)

// Spec describes a run.
type Spec struct {
	Workload string        `json:"workload"`
	Nemeses  []string      `json:"nemeses"`
	Nodes    int           `json:"nodes"`
	LogStore string        `json:"log_store"`
	Backend  stage.Backend `json:"backend"`
	Time     time.Duration `json:"time_ns"`
	// Seed decides the faults, the operations and some settings, but not their timing.
	Seed uint64 `json:"seed"`
	// Sabotage, if set, is a flaw that the run ought to find.
	Sabotage Sabotage `json:"sabotage,omitempty"`
}

// Sabotage is a promise broken on purpose.
type Sabotage string

// The kinds of sabotage.
const (
	StaleReads Sabotage = "readonly" // the clients send READONLY
	NoDedup             = Sabotage(fault.NoDedup)
	NoLogSync           = Sabotage(fault.NoLogSync)
)

// Command returns the command line that repeats the run.
func (s Spec) Command() string {
	command := fmt.Sprintf("go run ./jepsen --workload %s --nemesis %s --nodes %d --log-store %s --backend %s --time %v --seed %d",
		s.Workload, strings.Join(s.Nemeses, ","), s.Nodes, s.LogStore, s.Backend, s.Time, s.Seed)
	if s.Sabotage != "" {
		command += " --sabotage " + string(s.Sabotage)
	}
	return command
}

// flags returns the nodes' settings. With most seeds, rewrites never stop.
func (s Spec) flags() []string {
	flags := []string{"--raft-log-store", s.LogStore, "--request-timeout", nemesis.RequestTimeout.String(), "--verify-interval", "3s"}
	if s.Sabotage == NoLogSync {
		// A synced AOF would be ahead of the log, and the node would see that by itself.
		return append(flags, "--appendfsync", "no")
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
