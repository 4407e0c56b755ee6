package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/internal/tool/importer"
)

// receiptInterval is how often a download of unknown size is reported.
const receiptInterval = 5 * time.Second

// liveImport holds the flags that concern an import from a running server.
type liveImport struct {
	follow, replace bool
	source          client.Options
}

func liveImportFlags(flags *flag.FlagSet) *liveImport {
	l := &liveImport{source: client.Options{Password: os.Getenv("HOLDFAST_SOURCE_PASSWORD")}}
	flags.BoolVar(&l.follow, "follow", false, "after a server's data, apply its writes until stopped; a later run resumes")
	flags.BoolVar(&l.replace, "replace", false, "let the copy of a server delete whatever the target holds")
	flags.StringVar(&l.source.CAFile, "source-cacert", "", "for rediss://, trust the authorities in this PEM `file`")
	flags.StringVar(&l.source.CertFile, "source-cert", "", "for rediss://, present the client certificate in this PEM `file`")
	flags.StringVar(&l.source.KeyFile, "source-key", "", "the PEM `file` with that certificate's key")
	return l
}

func (l *liveImport) run(ctx context.Context, source importer.Source, target *importer.Target) error {
	bar, nextReceipt := newProgressBar(os.Stderr), time.Now().Add(receiptInterval)
	var lastLag string
	err := importer.Live(ctx, source, target, importer.LiveOptions{
		Follow: l.follow, Replace: l.replace,
		Progress: func(phase string, done, total int64) {
			if total > 0 {
				bar.Show(phase, done, total)
			} else if time.Now().After(nextReceipt) {
				nextReceipt = time.Now().Add(receiptInterval)
				fmt.Fprintf(os.Stderr, "%s: %d MiB\n", phase, done>>20)
			}
		},
		Notice: func(text string) {
			bar.End()
			fmt.Println(text)
		},
		Lag: func(offset, behind int64) {
			lag := fmt.Sprintf("offset %d, lag %d bytes", offset, behind)
			if behind < 0 {
				lag = fmt.Sprintf("offset %d, lag unknown: the source does not answer INFO", offset)
			}
			if lag != lastLag {
				lastLag = lag
				fmt.Println(lag)
			}
		},
	})
	bar.End()
	if errors.Is(err, importer.ErrNeedsReplace) {
		return fmt.Errorf("%w; nothing was deleted, and --replace would go on", err)
	}
	return err
}
