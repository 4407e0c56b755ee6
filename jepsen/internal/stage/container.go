package stage

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// container is a machine whose every run is followed by a "docker start --attach",
// which copies its output and exits with it.
type container struct {
	name, logPath string
	compose       *testbed.Compose
	started       func() error

	mu       sync.Mutex
	attached *testbed.Process
	place    place
	paused   bool
	errs     []error
}

// place is where a running container is.
type place struct {
	pid int
	ip  string
}

func (c *container) Start() error {
	if err := c.start(); err != nil {
		return fmt.Errorf("starting %s: %w", c.name, err)
	}
	return c.started()
}

func (c *container) start() error {
	attached, err := testbed.StartProcess(c.logPath, nil, "docker", "start", "--attach", c.name)
	if err != nil {
		return err
	}
	var at place
	err = Await(context.Background(), func(ctx context.Context) error {
		out, err := c.compose.Docker(ctx, "inspect", "--format", "{{.State.Pid}} {{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", c.name)
		if _, unplaced := fmt.Sscan(out, &at.pid, &at.ip); (unplaced != nil || at.pid == 0) && attached.Running() {
			return errors.Join(errors.New("it is not running"), err)
		}
		return nil // an early exit shows in Crashes
	})
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.attached != nil {
		c.errs = append(c.errs, c.attached.Crash())
	}
	c.attached, c.place, c.paused = attached, at, false
	return err
}

// where returns the zero place if the container is not running.
func (c *container) where() place {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.attached == nil || !c.attached.Running() {
		return place{}
	}
	return c.place
}

func (c *container) Kill() {
	if c.where() == (place{}) {
		return
	}
	c.mu.Lock()
	attached := c.attached
	c.place = place{}
	c.mu.Unlock()
	c.signal("KILL", false)
	ctx, cancel := context.WithTimeout(context.Background(), Recovery)
	defer cancel()
	_ = attached.Wait(ctx) // its status is that of a killed program
}

func (c *container) Pause()  { c.signal("STOP", true) }
func (c *container) Resume() { c.signal("CONT", false) }

func (c *container) signal(name string, paused bool) {
	_, err := c.compose.Docker(context.Background(), "kill", "--signal", name, c.name)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.paused, c.errs = paused, append(c.errs, err)
}

func (c *container) Up() bool {
	running := c.where() != place{}
	c.mu.Lock()
	defer c.mu.Unlock()
	return running && !c.paused
}

func (c *container) MayExit() {
	c.mu.Lock()
	defer c.mu.Unlock()
	mayExit(c.attached)
}

func (c *container) Crashes() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.attached == nil {
		return nil
	}
	if err := errors.Join(errors.Join(c.errs...), c.attached.Crash()); err != nil {
		return fmt.Errorf("%s %w", c.name, err)
	}
	return nil
}

// firewall keeps a Shape in force by dropping packets as they enter a container. A
// restart brings a new namespace and perhaps a new address, so it then starts afresh.
type firewall struct {
	containers map[*Node]*container

	mu    sync.Mutex
	links map[Link]condition
}

func (f *firewall) set(links map[Link]condition) error {
	f.mu.Lock()
	f.links = links
	f.mu.Unlock()
	return f.apply()
}

func (f *firewall) apply() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for n, c := range f.containers {
		at := c.where()
		if at == (place{}) {
			continue
		}
		nft := exec.Command("nsenter", "--target", fmt.Sprint(at.pid), "--net", "nft", "-f", "-")
		nft.Stdin = strings.NewReader("table ip jepsen\ndelete table ip jepsen\n" +
			"table ip jepsen { chain input { type filter hook input priority 0\n" +
			f.rules(n) + "}\n}\n")
		if out, err := nft.CombinedOutput(); err != nil && c.where() == at {
			return fmt.Errorf("nft in %s: %w: %s", c.name, err, out)
		}
	}
	return nil
}

func (f *firewall) rules(to *Node) (rules string) {
	for link, c := range f.links {
		from := f.containers[link.From].where()
		if link.To != to || from == (place{}) {
			continue
		}
		for action, applies := range map[string]bool{
			"drop":                        c.cut,
			"numgen random mod 10 0 drop": c.slow,
			"tcp dport " + containerPeerPort + " reject with tcp reset": c.refused && !c.cut,
		} {
			if applies {
				rules += fmt.Sprintf("ip saddr %s %s\n", from.ip, action)
			}
		}
	}
	return rules
}
