package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/client"
	"github.com/holdfast-kv/holdfast/internal/importer"
	"github.com/holdfast-kv/holdfast/internal/progress"
)

func importCommand() subcommand {
	return subcommand{
		name: "import", arguments: "SOURCE --to HOST:PORT", example: "import /var/lib/redis/dump.rdb --to 10.0.0.1:6379",
		summary: "Load Redis's data into a running cluster.\n" +
			"SOURCE is an RDB file, an AOF in one file, or an appendonlydir. All of it is checked,\n" +
			"in this process's memory, before the first write.",
		define: func(flags *flag.FlagSet) action {
			to := flags.String("to", "", "a node's `host:port`; give several, with commas, to outlast the death of one")
			merge := flags.Bool("merge", false, "go on if the target holds data; the source's keys replace those of the same name")
			connection := client.Flags(flags, time.Minute)
			return func(ctx context.Context, args []string) error {
				if *to == "" || len(args) != 1 {
					return usageError("import needs one source and --to")
				}
				target, err := importer.Connect(ctx, connection.WithEnvironment(), strings.Split(*to, ","))
				if err != nil {
					return err
				}
				defer target.Close()
				return importFiles(ctx, args[0], target, *merge)
			}
		},
	}
}

func importFiles(ctx context.Context, path string, target *importer.Target, merge bool) error {
	began, bar := time.Now(), progress.New(os.Stderr)
	summary, err := importer.Files(ctx, path, target, importer.Options{Merge: merge, Progress: bar.Show})
	bar.End()
	if errors.Is(err, importer.ErrNotEmpty) {
		return fmt.Errorf("%w, and --merge would go on", err)
	} else if err != nil {
		return err
	}
	fmt.Printf("Read %s (%s).\nImported %d keys and %d function libraries in %s. Left out %d keys that had expired.\n",
		strings.Join(summary.Source.Files, ", "), describe(summary.Source),
		summary.Keys, summary.Libraries, time.Since(began).Round(time.Millisecond), summary.Expired)
	return nil
}
