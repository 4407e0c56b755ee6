// Package cli is the holdfast program: its subcommands, and the wiring of a node.
package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/holdfast-kv/holdfast/internal/base/version"
)

// A subcommand is one thing that the program can do.
type subcommand struct {
	name      string
	arguments string
	summary   string
	example   string
	// define declares the flags, and returns what to run once they are parsed.
	define func(flags *flag.FlagSet) action
	// passesSettings subcommands get their arguments unparsed.
	passesSettings bool
}

// An action does a subcommand's work. Its context ends on SIGINT or SIGTERM.
type action func(ctx context.Context, args []string) error

func subcommands() []subcommand {
	return []subcommand{
		devCommand(),
		proxyCommand(),
		statusCommand(),
		importCommand(),
		backupCommand(),
		restoreCommand(),
		checkCommand(),
		recoverCommand(),
		{name: "version", summary: "Print the release.", example: "version", define: func(*flag.FlagSet) action { return printVersion }},
	}
}

// errUsage is the cause of errors in the command line, which exit with status 2.
var errUsage = errors.New("see --help")

func usageError(format string, args ...any) error {
	return fmt.Errorf("%s; %w", fmt.Sprintf(format, args...), errUsage)
}

// exitStatus is an error that has been shown already, and only sets the exit status.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// Main runs the subcommand that os.Args names, or else a node. It exits if that fails.
func Main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal kills
	err := dispatch(ctx, os.Args[1:])
	if err == nil {
		return
	}
	if status, shown := errors.AsType[exitStatus](err); shown {
		os.Exit(int(status))
	}
	fmt.Fprintln(os.Stderr, "holdfast:", err)
	if errors.Is(err, errUsage) {
		os.Exit(2)
	}
	os.Exit(1)
}

func dispatch(ctx context.Context, args []string) error {
	if len(args) == 0 {
		return serve(ctx, nil)
	}
	for _, sub := range subcommands() {
		if sub.name == args[0] {
			return sub.run(ctx, args[1:])
		}
	}
	switch first := args[0]; {
	case first == "help" || slices.ContainsFunc(args, isHelp):
		printOverview()
		return nil
	case first == "--version" || first == "-v":
		return printVersion(ctx, nil)
	case !strings.ContainsAny(first, "-./") && !exists(first):
		return usageError("%q is neither a subcommand nor a configuration file", first)
	}
	return serve(ctx, args)
}

func (sub subcommand) run(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet(sub.name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	act := sub.define(flags)
	if slices.ContainsFunc(args, isHelp) {
		sub.printHelp(flags)
		return nil
	}
	if sub.passesSettings {
		return act(ctx, args)
	}
	// Flags may come before or after the other arguments.
	var positional []string
	for {
		if err := flags.Parse(args); err != nil {
			return usageError("%v", err)
		}
		if flags.NArg() == 0 {
			return act(ctx, positional)
		}
		positional, args = append(positional, flags.Arg(0)), flags.Args()[1:]
	}
}

func (sub subcommand) printHelp(flags *flag.FlagSet) {
	fmt.Printf("Usage: holdfast %s\n\n%s\n", strings.TrimSpace(sub.name+" "+sub.arguments), sub.summary)
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if !slices.Contains([]string{"", "0", "0s", "false"}, f.DefValue) {
			usage += fmt.Sprintf(" (default %s)", f.DefValue)
		}
		fmt.Printf("\n  --%s\n      %s\n", strings.TrimSpace(f.Name+" "+value), usage)
	})
	fmt.Printf("\nExample:\n  holdfast %s\n", sub.example)
}

func printOverview() {
	fmt.Print(`Usage: holdfast [redis.conf] [--setting value ...]

Run a node. Settings have Redis's names, and come from the file, then from
HOLDFAST_<NAME> variables, then from flags. docs/settings.md lists them.

Examples:
  holdfast --port 6379 --dir ./data
  holdfast --bind 0.0.0.0 --join a:16379,b:16379,c:16379 --bootstrap-expect 3 \
      --cluster-secret-file /run/secrets/cluster --requirepass-file /run/secrets/password

Subcommands, each with its own --help:
`)
	for _, sub := range subcommands() {
		firstLine, _, _ := strings.Cut(sub.summary, "\n")
		fmt.Printf("  %-10s %s\n", sub.name, firstLine)
	}
}

func printVersion(context.Context, []string) error {
	_, err := fmt.Printf("holdfast %s (%s, %s/%s)\n", version.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
	return err
}

func isHelp(arg string) bool { return arg == "--help" || arg == "-help" || arg == "-h" }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
