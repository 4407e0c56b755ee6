package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/internal/tool/importer"
)

func importCommand() subcommand {
	return subcommand{
		name: "import", arguments: "SOURCE --to HOST:PORT", example: "import /var/lib/redis/dump.rdb --to 10.0.0.1:6379",
		summary: "Load Redis's data into a running cluster.\n" +
			"SOURCE is an RDB file, an AOF in one file, or an appendonlydir. All of it is checked,\n" +
			"in this process's memory, before the first write.\n" +
			"It may also be a running server: redis://[user:password@]host:port, or rediss:// for TLS.\n" +
			"HOLDFAST_SOURCE_PASSWORD keeps that password off the command line.",
		define: func(flags *flag.FlagSet) action {
			to := flags.String("to", "", "a node's `host:port`; give several, with commas, to outlast the death of one")
			merge := flags.Bool("merge", false, "go on if the target holds data; the source's keys replace those of the same name")
			connection := client.Flags(flags, time.Minute)
			live := liveImportFlags(flags)
			return func(ctx context.Context, args []string) error {
				if *to == "" || len(args) != 1 {
					return usageError("import needs one source and --to")
				}
				run := func(target *importer.Target) error { return importFiles(ctx, args[0], target, *merge) }
				switch isServer := importer.IsURL(args[0]); {
				case isServer && *merge:
					return usageError("--merge is for files: the copy of a server needs the whole cluster")
				case isServer:
					source, err := importer.ParseSource(args[0], live.source)
					if err != nil {
						return usageError("%v", err)
					}
					run = func(target *importer.Target) error { return live.run(ctx, source, target) }
				case live.follow || live.replace:
					return usageError("--follow and --replace need a redis:// source")
				}
				target, err := importer.Connect(ctx, connection.WithEnvironment(), strings.Split(*to, ","))
				if err != nil {
					return err
				}
				defer target.Close()
				return run(target)
			}
		},
	}
}

func importFiles(ctx context.Context, path string, target *importer.Target, merge bool) error {
	began, bar := time.Now(), newProgressBar(os.Stderr)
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
