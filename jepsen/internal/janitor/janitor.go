// Package janitor runs a clean-up command when it is told to, or when this
// process dies, however it dies. Mounts and containers would outlive it otherwise.
package janitor

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"syscall"
)

// Janitor is a shell that waits for its standard input to close.
type Janitor struct {
	cmd    *exec.Cmd
	leash  io.Closer
	output bytes.Buffer
}

// Hire arranges for a shell script to run later, with args as $1 and so on.
func Hire(script string, args ...string) (*Janitor, error) {
	// The script must finish even if nobody reads its output any more.
	program := `trap '' PIPE; read -r _; said=$({ ` + script + `; } 2>&1) || { echo "$said"; exit 1; }`
	j := &Janitor{cmd: exec.Command("sh", append([]string{"-c", program, "janitor"}, args...)...)}
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of reach of Ctrl-C
	j.cmd.Stdout = &j.output
	var err error
	if j.leash, err = j.cmd.StdinPipe(); err != nil {
		return nil, err
	}
	return j, j.cmd.Start()
}

// Sweep runs the script now and waits for it.
func (j *Janitor) Sweep() error {
	j.leash.Close()
	if err := j.cmd.Wait(); err != nil {
		return fmt.Errorf("cleaning up: %w: %s", err, strings.TrimSpace(j.output.String()))
	}
	return nil
}
