package cli

import (
	"context"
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
	follow bool
	source client.Options
}

func liveImportFlags(flags *flag.FlagSet) *liveImport {
	l := &liveImport{source: client.Options{Password: os.Getenv("HOLDFAST_SOURCE_PASSWORD")}}
	flags.BoolVar(&l.follow, "follow", false, "after a server's data, apply its writes until stopped; a later run resumes")
	flags.StringVar(&l.source.CAFile, "source-cacert", "", "for rediss://, trust the authorities in this PEM `file`")
	flags.StringVar(&l.source.CertFile, "source-cert", "", "for rediss://, present the client certificate in this PEM `file`")
	flags.StringVar(&l.source.KeyFile, "source-key", "", "the PEM `file` with that certificate's key")
	return l
}

func (l *liveImport) run(ctx context.Context, source importer.Source, target *importer.Target, options importer.Options, out *importOutput) error {
	nextReceipt := time.Now().Add(receiptInterval)
	var lastLag string
	return importer.Live(ctx, source, target, importer.LiveOptions{
		Follow: l.follow, Replace: options.Replace, Skip: options.Skip, Notice: out.println,
		Progress: func(phase string, done, total int64) {
			if total > 0 {
				out.bar.Show(phase, done, total)
			} else if time.Now().After(nextReceipt) {
				nextReceipt = time.Now().Add(receiptInterval)
				fmt.Fprintf(os.Stderr, "%s: %d MiB\n", phase, done>>20)
			}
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
}
