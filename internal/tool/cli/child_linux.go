package cli

import "syscall"

// childAttributes keep the terminal's Ctrl-C from reaching a child, which gets one
// SIGTERM instead, even if this process is killed.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
}
