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
			"SOURCE is an RDB file, an AOF in one file, or an appendonlydir. All of it is checked\n" +
			"before the first write.\n" +
			"It may also be a running server: redis://[user:password@]host:port, or rediss:// for TLS.\n" +
			"HOLDFAST_SOURCE_PASSWORD keeps that password off the command line.",
		define: func(flags *flag.FlagSet) action {
			to := flags.String("to", "", "a node's `host:port`; give several, with commas, to outlast the death of one")
			merge := flags.Bool("merge", false, "go on if the target holds data; the source's keys replace those of the same name")
			replace := flags.Bool("replace", false, "let the import delete whatever the target holds")
			skip := flags.Bool("skip-unsupported", false, "leave out the keys and commands that cannot be taken, and list them")
			connection := client.Flags(flags, time.Minute)
			live := liveImportFlags(flags)
			return func(ctx context.Context, args []string) error {
				if *to == "" || len(args) != 1 {
					return usageError("import needs one source and --to")
				}
				out := &importOutput{bar: newProgressBar(os.Stderr)}
				options := importer.Options{Merge: *merge, Replace: *replace, Progress: out.bar.Show}
				if *skip {
					options.Skip = out.skip
				}
				run := func(target *importer.Target) error { return importFiles(ctx, args[0], target, options, out) }
				switch isServer := importer.IsURL(args[0]); {
				case *merge && *replace:
					return usageError("give either --merge or --replace")
				case isServer && *merge:
					return usageError("--merge is for files: the copy of a server needs the whole cluster")
				case isServer:
					source, err := importer.ParseSource(args[0], live.source)
					if err != nil {
						return usageError("%v", err)
					}
					run = func(target *importer.Target) error { return live.run(ctx, source, target, options, out) }
				case live.follow:
					return usageError("--follow needs a redis:// source")
				}
				target, err := importer.Connect(ctx, connection.WithEnvironment(), strings.Split(*to, ","))
				if err != nil {
					return err
				}
				defer target.Close()
				return out.finish(run(target))
			}
		},
	}
}

// importOutput keeps an import's lines apart from its progress bar.
type importOutput struct {
	bar     *progressBar
	skipped int
}

func (o *importOutput) println(text string) {
	o.bar.End()
	fmt.Println(text)
}

func (o *importOutput) skip(reason error) {
	o.skipped++
	o.println("Skipped: " + reason.Error())
}

// finish adds to an error the flag that would get past it.
func (o *importOutput) finish(err error) error {
	if o.bar.End(); o.skipped > 0 {
		fmt.Printf("Skipped %d keys and commands, which are listed above.\n", o.skipped)
	}
	switch _, skippable := errors.AsType[importer.SkippableError](err); {
	case skippable:
		return fmt.Errorf("%w; --skip-unsupported would leave it out", err)
	case errors.Is(err, importer.ErrNotEmpty):
		return fmt.Errorf("%w, and --merge or --replace would go on", err)
	case errors.Is(err, importer.ErrNeedsReplace):
		return fmt.Errorf("%w; nothing was deleted, and --replace would go on", err)
	}
	return err
}

func importFiles(ctx context.Context, path string, target *importer.Target, options importer.Options, out *importOutput) error {
	began := time.Now()
	summary, err := importer.Files(ctx, path, target, options)
	if err != nil {
		return err
	}
	rest := fmt.Sprintf("Left out %d keys that had expired.", summary.Expired)
	if summary.Commands > 0 {
		rest = fmt.Sprintf("That includes the replay of %d commands after them.", summary.Commands)
	}
	out.println(fmt.Sprintf("Read %s (%s).\nImported %d keys and %d function libraries in %s. %s",
		strings.Join(summary.Source.Files, ", "), describe(summary.Source),
		summary.Keys, summary.Libraries, time.Since(began).Round(time.Millisecond), rest))
	return nil
}
