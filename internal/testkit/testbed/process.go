package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
)

// Process is one run of a program.
type Process struct {
	cmd      *exec.Cmd
	exited   chan struct{}
	err      error       // set before exited is closed
	expected atomic.Bool // someone has asked for, or waited for, the exit
}

// StartProcess starts a program with its output appended to the file logPath.
// It inherits the environment, less any HOLDFAST_ settings, plus env.
func StartProcess(logPath string, env []string, program string, args ...string) (*Process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "HOLDFAST_") }), env...)
	cmd.SysProcAttr = dieWithParent()

	p := &Process{cmd: cmd, exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// To Linux the parent is the thread that forked, so that thread must
		// outlive the child.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			p.err = cmd.Wait()
			close(p.exited)
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

// PID returns the process ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Running reports whether the process has yet to exit.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// Signal sends sig, unless the process has exited.
func (p *Process) Signal(sig syscall.Signal) {
	_ = p.cmd.Process.Signal(sig) // fails only for a process that is gone
}

// Wait waits for the exit and returns an error unless its status is 0.
func (p *Process) Wait(ctx context.Context) error {
	p.expected.Store(true)
	select {
	case <-p.exited:
		return p.err
	case <-ctx.Done():
		return fmt.Errorf("process %d is still running: %w", p.PID(), ctx.Err())
	}
}

// Kill ends the process with SIGKILL and waits until it is gone.
func (p *Process) Kill() {
	if p.Running() {
		p.expected.Store(true)
		p.Signal(syscall.SIGKILL)
		<-p.exited
	}
}

// Crash returns an error if the process has exited without being asked to.
func (p *Process) Crash() error {
	if p.Running() || p.expected.Load() {
		return nil
	}
	return fmt.Errorf("exited by itself (%v)", p.cmd.ProcessState)
}

// Tail returns the last lines of a log file.
func Tail(logPath string, count int) string {
	content, err := os.ReadFile(logPath)
	if err != nil {
		return err.Error()
	}
	lines := strings.Split(strings.TrimSpace(string(content)), "\n")
	// A panic's first lines matter, not the thousands of stack lines after them.
	crashed := func(line string) bool {
		return strings.HasPrefix(line, "panic: ") || strings.HasPrefix(line, "fatal error: ")
	}
	if at := slices.IndexFunc(lines, crashed); at >= 0 {
		lines = lines[:min(len(lines), at+count*3/4)]
	}
	return strings.Join(lines[max(0, len(lines)-count):], "\n")
}
