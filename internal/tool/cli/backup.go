package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/tool/backup"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
)

func backupCommand() subcommand {
	return subcommand{
		name: "backup", arguments: "DIR [--addr HOST:PORT]", example: "backup /backups/monday --addr 10.0.0.2:6379",
		summary: "Copy a running cluster's data from any node into a new directory, and verify it.\n" +
			"The copy holds every write that was acknowledged before the command began.",
		define: func(flags *flag.FlagSet) action {
			address := flags.String("addr", defaultAddress, "the node's `host:port`")
			connection := client.Flags(flags, 10*time.Minute) // the node may have to rewrite first
			return func(ctx context.Context, args []string) error {
				if len(args) != 1 {
					return usageError("backup takes one directory")
				}
				conn, err := connection.WithEnvironment().Dial(ctx, *address)
				if err != nil {
					return err
				}
				defer conn.Close()
				bar := newProgressBar(os.Stderr)
				summary, err := backup.Take(ctx, conn, args[0], bar.Show)
				if bar.End(); err == nil {
					fmt.Printf("Backed up to %s and verified: %s.\n", args[0], describe(summary))
				}
				return err
			}
		},
	}
}

func restoreCommand() subcommand {
	return subcommand{
		name: "restore", arguments: "SOURCE --dir DIR [--until-index N] [--until-time TIME] | SOURCE --find COMMAND",
		example: "restore /backups/monday --dir /var/lib/holdfast",
		summary: "Make a new cluster from a backup or an appendonlydir, on one node or on each.\n" +
			"To undo a mistake, --find its index, and restore until the index before it.",
		define: func(flags *flag.FlagSet) action {
			var until aof.ReplayOptions
			dir := flags.String("dir", "", "the new node's data `directory`, which must hold no data")
			find := flags.String("find", "", "restore nothing, but list the index and time of each `command` of this name")
			flags.Func("until-index", "leave out what came after this Raft `index`", func(text string) (err error) {
				until.UntilIndex, err = parseIndex(text)
				return err
			})
			flags.Func("until-time", "leave out what came after this `time`, such as 2030-01-31T12:00:00Z", func(text string) error {
				at, err := time.Parse(time.RFC3339, text)
				until.UntilTime = max(at.UnixMilli(), 1) // 0 would mean no limit
				return err
			})
			return func(ctx context.Context, args []string) error {
				switch {
				case len(args) != 1 || (*dir == "") == (*find == ""):
					return usageError("restore needs one source, and either --dir or --find")
				case *find != "":
					return findCommand(ctx, args[0], *find)
				}
				return restore(ctx, args[0], *dir, until)
			}
		},
	}
}

func parseIndex(text string) (uint64, error) {
	index, err := strconv.ParseUint(text, 10, 64)
	if err != nil || index == 0 {
		return 0, errors.New("not a positive number")
	}
	return index, nil
}

func findCommand(ctx context.Context, source, name string) error {
	found := false
	err := backup.Find(ctx, source, name, func(at effect.Position, command string) {
		found = true
		fmt.Printf("%s: %s (undo with --until-index %d)\n", describePosition(at), command, at.Index-1)
	})
	if err == nil && !found {
		return fmt.Errorf("%s has no %s since its last rewrite", source, name)
	}
	return err
}

func restore(ctx context.Context, source, dir string, replay aof.ReplayOptions) error {
	options, err := offlineOptions(dir)
	if err != nil {
		return err
	}
	bar := newProgressBar(os.Stderr)
	replay.Progress = func(done, total int64) { bar.Show("reading", done, total) }
	summary, err := cluster.Restore(ctx, options, source, replay)
	if bar.End(); err != nil {
		return err
	}
	fmt.Printf("Restored %s.\n", describe(summary))
	if !summary.Stopped && (replay.UntilIndex != 0 || replay.UntilTime != 0) {
		fmt.Println("Nothing was left out: the source ends at or before that point.")
	}
	fmt.Printf("Start a node with --dir %s. It is a cluster of one, which other nodes join\n"+
		"if their directories are empty or were restored from the same source.\n", dir)
	return nil
}
