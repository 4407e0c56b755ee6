package cli

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
)

func recoverCommand() subcommand {
	return subcommand{
		name: "recover", arguments: "--dir DIR [--before INDEX] [--yes]", example: "recover --dir /var/lib/holdfast",
		summary: "Make a new cluster from one survivor, after the majority is lost for good.\n" +
			"Stop the node first. Of several survivors, use the one whose last entry has the latest time,\n" +
			"and among equals the highest index. The command shows both, and asks before it changes anything.",
		define: func(flags *flag.FlagSet) action {
			dir := flags.String("dir", "", "the survivor's data `directory`")
			before := flags.Uint64("before", 0, "leave out the log's entries from this `index` on, if that one kills every node")
			yes := flags.Bool("yes", false, "do not ask")
			return func(ctx context.Context, args []string) error {
				if *dir == "" || len(args) > 0 {
					return usageError("recover needs --dir and takes no other argument")
				}
				return runRecover(ctx, *dir, *before, *yes)
			}
		},
	}
}

func runRecover(ctx context.Context, dir string, before uint64, yes bool) error {
	options, err := offlineOptions(dir)
	if err != nil {
		return err
	}
	kept, err := cluster.RecoverBefore(ctx, options, before, func(s cluster.Salvage) bool {
		fmt.Printf(`This node of cluster %s holds %d keys. Its last entry is index %d, of %s.

- Writes that the cluster acknowledged after that entry are LOST.
- It does not know whether its last %d entries committed. They will be applied.
- The new cluster has a new ID. The old members (%s) can join it only with an empty
  data directory. If a majority of them ever runs again, there will be two clusters.

`, s.ClusterID, s.Keys, s.LastIndex, s.LastWrite.UTC().Format(time.RFC3339), s.Unconfirmed, strings.Join(s.Others, ", "))
		return yes || confirmed(ctx, "recover")
	})
	if err == nil {
		fmt.Printf("Done. Start the node as usual; it is now a cluster of one. Its old files are in %s.\n", kept)
	}
	return err
}

// offlineOptions are those for working on the directory of a stopped node.
func offlineOptions(dir string) (cluster.Options, error) {
	settings, _, err := config.Load([]string{"--dir", dir}, os.Environ())
	log := slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
	return cluster.Options{Config: settings, Logger: log}, err
}

// confirmed asks the operator to type a word.
func confirmed(ctx context.Context, word string) bool {
	fmt.Printf("Type %q to go on: ", word)
	answer := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n') // no line is a no
		answer <- line
	}()
	select {
	case line := <-answer:
		return strings.TrimSpace(line) == word
	case <-ctx.Done():
		return false
	}
}
