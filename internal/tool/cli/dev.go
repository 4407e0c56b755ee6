package cli

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
)

const (
	devNodes = 3
	// devHTTPOffset puts the status page of the node on 6379 at 8379.
	devHTTPOffset = 2000
	// devRestartDelay is long enough to watch the others carry on without a killed node.
	devRestartDelay = 10 * time.Second
)

func devCommand() subcommand {
	return subcommand{
		name: "dev", arguments: "[--setting value ...]", example: "dev --port 7000 --dir /tmp/holdfast",
		summary: "Run three local nodes, each in its own process, and a proxy, until Ctrl-C.\n" +
			"They use the given port and the next three. The data is under dir/dev.\n" +
			"Other settings go to every node. A node that is killed comes back after ten seconds.",
		passesSettings: true,
		define:         func(*flag.FlagSet) action { return runDev },
	}
}

// devNode is one process of the dev cluster.
type devNode struct {
	name, address, page string
	args, environ       []string
}

func runDev(ctx context.Context, args []string) error {
	settings, _, err := config.Load(args, os.Environ())
	if err != nil {
		return usageError("%v", err)
	}
	program, err := os.Executable()
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	current := settings.Current()
	nodes := planDev(current, args)
	var running sync.WaitGroup
	defer running.Wait()
	for _, node := range nodes {
		process, err := node.start(ctx, program)
		if err != nil {
			stop(err)
			return err
		}
		running.Go(func() { stop(node.supervise(ctx, program, process)) })
	}
	for _, node := range nodes {
		for ctx.Err() == nil && !node.ready(ctx, current.RequirePass) {
			time.Sleep(50 * time.Millisecond)
		}
	}
	if ctx.Err() == nil {
		address, stopProxy := startDevProxy(*current, nodes)
		defer stopProxy()
		host, port, _ := net.SplitHostPort(address)
		fmt.Printf("The cluster is ready. Connect with:\n\n  redis-cli -h %s -p %s\n\nIts data is in %s. Ctrl-C stops it.\n",
			host, port, filepath.Join(current.Dir, "dev"))
	}
	<-ctx.Done()
	if failure, failed := errors.AsType[devFailure](context.Cause(ctx)); failed {
		return failure
	}
	return nil
}

// startDevProxy returns the address for clients: the proxy's, or a node's if its port is taken.
func startDevProxy(settings config.Config, nodes []devNode) (address string, stop func()) {
	var addresses []string
	for _, node := range nodes {
		addresses = append(addresses, node.address)
	}
	settings.Port, settings.TLSPort, settings.HTTPPort = settings.Port+devNodes, 0, 0
	toNodes := client.Options{Password: string(settings.RequirePass), Timeout: max(proxyTimeout, settings.RequestTimeout)}
	log := slog.New(slog.NewTextHandler(&labelled{label: "proxy  "}, &slog.HandlerOptions{Level: slog.LevelWarn}))
	_, stop, err := startProxy(addresses, toNodes, &settings, log)
	if err != nil {
		log.Warn("going on without a proxy", "error", err)
		return addresses[0], func() {}
	}
	host, _, _ := net.SplitHostPort(addresses[0])
	address = net.JoinHostPort(host, strconv.Itoa(settings.Port))
	fmt.Printf("proxy  %s\n", address)
	return address, stop
}

func planDev(base *config.Config, args []string) []devNode {
	host := base.Bind[0].Host
	if ip := net.ParseIP(host); ip != nil && ip.IsUnspecified() {
		host = "127.0.0.1"
	}
	at := func(port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }
	httpPort := base.HTTPPort
	if httpPort == 0 {
		httpPort = base.Port + devHTTPOffset
	}
	var seeds []string
	for i := range devNodes {
		seeds = append(seeds, at(base.PeerPort+i))
	}
	environ := os.Environ()
	if base.LogLevel == config.Default().LogLevel {
		environ = append([]string{"HOLDFAST_LOGLEVEL=warning"}, environ...) // the user's variable or flag wins
	}
	nodes := make([]devNode, devNodes)
	for i := range nodes {
		name := fmt.Sprint("node", i+1)
		nodes[i] = devNode{name: name, address: at(base.Port + i), page: "http://" + at(httpPort+i), environ: environ, args: slices.Concat(args, []string{
			"--node-name", name, "--dir", filepath.Join(base.Dir, "dev", name),
			"--port", strconv.Itoa(base.Port + i), "--peer-port", strconv.Itoa(base.PeerPort + i), "--peer-bind", host, "--unixsocket=",
			"--http-port", strconv.Itoa(httpPort + i), "--join", strings.Join(seeds, ","), "--bootstrap-expect", strconv.Itoa(devNodes),
		})}
		if base.SentinelPort != 0 {
			nodes[i].args = append(nodes[i].args, "--sentinel-port", strconv.Itoa(base.SentinelPort+i))
		}
	}
	return nodes
}

// start runs the node, which gets SIGTERM when ctx ends.
func (n devNode) start(ctx context.Context, program string) (*exec.Cmd, error) {
	process := exec.CommandContext(ctx, program, n.args...)
	process.Cancel = func() error { return process.Process.Signal(syscall.SIGTERM) }
	process.Env = n.environ
	process.SysProcAttr = childAttributes()
	process.Stderr = &labelled{label: n.name + "  "}
	if err := process.Start(); err != nil {
		return nil, devFailure{n.name, err}
	}
	fmt.Printf("%s  %s  pid %d  %s\n", n.name, n.address, process.Process.Pid, n.page)
	return process, nil
}

func (n devNode) ready(ctx context.Context, password config.Secret) bool {
	report, err := fetchReport(ctx, client.Options{Password: string(password), Timeout: time.Second}, n.address)
	return err == nil && report.Health == status.Ready
}

// supervise starts the node again whenever it has been stopped or killed. One that
// fails by itself would only do so again, and ends the cluster.
func (n devNode) supervise(ctx context.Context, program string, process *exec.Cmd) error {
	for {
		err := process.Wait()
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if process.ProcessState.ExitCode() > 0 {
			return devFailure{n.name, err}
		}
		fmt.Printf("%s has stopped; it comes back in %v\n", n.name, devRestartDelay)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(devRestartDelay):
		}
		if process, err = n.start(ctx, program); err != nil {
			return err
		}
	}
}

type devFailure struct {
	node string
	err  error
}

func (f devFailure) Error() string { return fmt.Sprintf("%s failed: %v", f.node, f.err) }

// labelled copies whole lines to standard error, each behind a label.
type labelled struct {
	label   string
	partial []byte
}

func (l *labelled) Write(text []byte) (int, error) {
	l.partial = append(l.partial, text...)
	whole := bytes.LastIndexByte(l.partial, '\n') + 1
	for line := range bytes.Lines(l.partial[:whole]) {
		fmt.Fprintf(os.Stderr, "%s%s", l.label, line)
	}
	l.partial = l.partial[whole:]
	return len(text), nil
}
