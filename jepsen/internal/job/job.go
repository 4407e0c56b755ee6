// Package job carries out a run and writes its report: in this process, or for a
// simulation in a child that has simulated time.
package job

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/jepsen/internal/report"
	"github.com/holdfast-kv/holdfast/jepsen/internal/stage"
	"github.com/holdfast-kv/holdfast/jepsen/internal/trial"
)

// simulationLimit bounds a simulation in real time. Its own time-outs never fire while it
// computes, as in a search for a linearization, or in a node's endless loop.
const simulationLimit = 5 * time.Minute

// Job is a run, and where its folder goes.
type Job struct {
	Spec trial.Spec
	Dir  string
	// Brief leaves only the summary in the folder of a run that passes.
	Brief bool
}

// Run carries out the job. An error means that it could not begin or could not end.
func (j Job) Run(ctx context.Context) (trial.Result, error) {
	if j.Spec.Backend == stage.Simulated {
		return j.simulate(ctx)
	}
	return j.RunHere(ctx)
}

// RunHere is Run in this process, whatever the back end.
func (j Job) RunHere(ctx context.Context) (trial.Result, error) {
	result, err := trial.Run(ctx, j.Spec, j.Dir)
	switch {
	case j.Brief && result.Passed():
		err = errors.Join(err, report.WriteSummary(j.Dir, result))
	case len(result.Checks) > 0:
		err = errors.Join(err, report.Write(j.Dir, result))
	}
	return result, err
}

func (j Job) simulate(ctx context.Context) (result trial.Result, err error) {
	if err := os.MkdirAll(j.Dir, 0o700); err != nil {
		return result, err
	}
	simulator, err := j.Spec.Program(ctx)
	if err != nil {
		return result, err
	}
	input, err := json.Marshal(j)
	if err != nil {
		return result, err
	}
	// Each election syncs a real file, which costs nothing in memory.
	scratch, err := os.MkdirTemp("/dev/shm", "jepsen")
	if err != nil {
		if scratch, err = os.MkdirTemp("", "jepsen"); err != nil {
			return result, err
		}
	}
	defer os.RemoveAll(scratch)

	ctx, cancel := context.WithTimeout(ctx, simulationLimit)
	defer cancel()
	child, began := exec.CommandContext(ctx, simulator), time.Now()
	child.Stdin, child.Env = bytes.NewReader(input), append(os.Environ(), "TMPDIR="+scratch, "GOMAXPROCS=1", "GOGC=400")
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGQUIT) } // so that it shows its goroutines
	output, err := child.CombinedOutput()
	if err == nil {
		result, err = report.ReadSummary(j.Dir)
	} else {
		output = withoutTimestamps(output)
		firstLine, _, _ := bytes.Cut(output, []byte("\n"))
		err = errors.Join(fmt.Errorf("the simulator: %w: %s", err, firstLine), os.WriteFile(filepath.Join(j.Dir, "simulator.log"), output, 0o600))
	}
	if result.Began = began; child.ProcessState != nil {
		result.Cost = child.ProcessState.UserTime() + child.ProcessState.SystemTime()
	}
	return result, err
}

// withoutTimestamps drops the header that the runtime puts before each write to standard
// output or error when its time is simulated.
func withoutTimestamps(output []byte) []byte {
	const mark, fields = "\x00\x00PB", 12 // bytes, for the time and the length
	writes := bytes.Split(output, []byte(mark))
	for i, write := range writes[1:] {
		writes[i+1] = write[min(fields, len(write)):]
	}
	return bytes.Join(writes, nil)
}
