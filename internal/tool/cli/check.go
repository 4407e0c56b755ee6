package cli

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

func checkCommand() subcommand {
	return subcommand{
		name: "check-aof", arguments: "[--fix] PATH", example: "check-aof data/appendonlydir",
		summary: "Verify an AOF or an RDB file, Holdfast's or Redis's. Exit with 0 only if it is whole.\n" +
			"PATH is a directory, a manifest or one file.",
		define: func(flags *flag.FlagSet) action {
			fix := flags.Bool("fix", false, "cut at the damage, and keep the cut bytes in a file")
			return func(_ context.Context, args []string) error {
				if len(args) != 1 {
					return usageError("check-aof takes one path")
				}
				report, err := aof.Check(vfs.OS{}, args[0], *fix)
				if err != nil {
					return err
				}
				return printReport(report, *fix)
			}
		},
	}
}

func printReport(report aof.Report, fixed bool) error {
	if report.Damage == nil {
		fmt.Printf("Valid: %s.\n", describe(report.Summary))
		return nil
	}
	fmt.Printf("Damaged: %s at offset %d: %s.\n", report.Damage.Path, report.Damage.Offset, report.Damage.Reason)
	if !report.Cuttable {
		return errors.New("no cut can mend a manifest, a base or an RDB file; use another node's copy or a backup")
	}
	if report.Last.Index > 0 {
		fmt.Printf("It is valid up to %s.\n", describePosition(report.Last))
	}
	fmt.Printf("A cut there drops %d bytes, which hold about %d commands.\n", report.DroppedBytes, report.DroppedCommands)
	for _, file := range report.DroppedFiles {
		fmt.Printf("That includes all of %s.\n", file)
	}
	if fixed {
		if report.Kept != "" {
			fmt.Printf("The bytes are kept in %s.\n", report.Kept)
		}
		fmt.Println("Cut. What remains is valid.")
		return nil
	}
	return errors.New("nothing was changed; --fix makes the cut")
}

// describe sums up a set of files in a clause.
func describe(s aof.Summary) string {
	text := fmt.Sprintf("%d bytes in %d files, with %d RDB keys and %d commands", s.Size, len(s.Files), s.Keys, s.Commands)
	if s.IgnoredBytes > 0 {
		text += fmt.Sprintf(", ignoring as Redis does the last %d bytes, which hold no whole command", s.IgnoredBytes)
	}
	if s.Base != nil {
		text += ", from " + describePosition(s.Base.Position)
	}
	if s.ClusterID != "" {
		text += ", up to " + describePosition(s.Last)
	}
	return text
}

func describePosition(at effect.Position) string {
	return fmt.Sprintf("index %d of %s", at.Index, time.UnixMilli(at.Time).UTC().Format("2006-01-02T15:04:05.000Z07:00"))
}
