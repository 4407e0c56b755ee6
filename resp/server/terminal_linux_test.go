package server

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func openTerminal(t *testing.T) (keyboard, terminal *os.File) {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(err)
	t.Cleanup(func() { keyboard.Close() })
	fd := int(keyboard.Fd())
	check(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	check(unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 200}))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(err)
	return keyboard, terminal
}

// redis-cli reads COMMAND DOCS only under a terminal, and aborts on one that it dislikes.
func TestInteractiveRedisCLIShowsHints(t *testing.T) {
	cli := start(t).redisCLI()
	keyboard, terminal := openTerminal(t)
	cli.Stdin, cli.Stdout, cli.Stderr = terminal, terminal, terminal
	cli.Env = []string{"TERM=xterm", "REDISCLI_HISTFILE=/dev/null"}
	if err := cli.Start(); err != nil {
		t.Fatal(err)
	}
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
	await("key value [NX|XX] [GET] [EX seconds|PX milliseconds|")
}
