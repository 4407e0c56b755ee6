package apps

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

func openTerminal(t *testing.T) (keyboard, terminal *os.File) {
	t.Helper()
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	e2e.Check(t, err)
	t.Cleanup(func() { keyboard.Close() })
	fd := int(keyboard.Fd())
	e2e.Check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	e2e.Check(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 200}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	e2e.Check(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	e2e.Check(t, err)
	return keyboard, terminal
}

// redis-cli reads COMMAND DOCS only under a terminal, and aborts on one that it dislikes.
func TestInteractiveRedisCLIStartsWithHints(t *testing.T) {
	t.Parallel()
	cli := exec.CommandContext(testbed.Context(t), "redis-cli", start(t).follower.CLIArgs()...)
	keyboard, terminal := openTerminal(t)
	cli.Stdin, cli.Stdout, cli.Stderr = terminal, terminal, terminal
	cli.Env = []string{"TERM=xterm", "REDISCLI_HISTFILE=/dev/null"}
	e2e.Check(t, cli.Start())
	terminal.Close()
	defer func() {
		_ = cli.Process.Kill()
		_ = cli.Wait()
	}()
	var screen []byte
	await := func(text string) {
		for chunk := make([]byte, 4096); !strings.Contains(string(screen), text); {
			n, err := keyboard.Read(chunk)
			if screen = append(screen, chunk[:n]...); err != nil {
				t.Fatalf("no %q on the screen (%v): %q", text, err, screen)
			}
		}
	}
	await("> ")
	fmt.Fprint(keyboard, "set ")
	await("] [GET] [EX seconds|PX milliseconds|")
}
