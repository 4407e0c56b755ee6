package cli

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
)

// defaultAddress is where the subcommands look for a node.
const defaultAddress = "127.0.0.1:6379"

const (
	exitNotReady exitStatus = 3
	exitDegraded exitStatus = 4
)

func statusCommand() subcommand {
	return subcommand{
		name: "status", arguments: "[--addr HOST:PORT] [--json] [--strict]", example: "status --addr 127.0.0.1:6380",
		summary: "Show a node's health and its cluster's members.\n" +
			"The exit status is 0 if the node is ready to serve, 1 if it cannot be asked,\n" +
			"3 if it is not ready, and, with --strict, 4 if it is ready but has a warning.",
		define: func(flags *flag.FlagSet) action {
			address := flags.String("addr", defaultAddress, "the node's `host:port`")
			asJSON := flags.Bool("json", false, "print JSON")
			strict := flags.Bool("strict", false, "also fail on a warning, such as a member that is down")
			connection := client.Flags(flags, 4*time.Second)
			return func(ctx context.Context, args []string) error {
				if len(args) > 0 {
					return usageError("status takes the node's address as --addr, and no other argument")
				}
				report, err := fetchReport(ctx, connection.WithEnvironment(), *address)
				if err != nil {
					return err
				}
				return showStatus(report, *asJSON, *strict)
			}
		},
	}
}

func showStatus(report status.Report, asJSON, strict bool) (err error) {
	if asJSON {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	} else {
		err = printStatus(os.Stdout, report)
	}
	switch {
	case err != nil:
		return err
	case report.Health != status.Ready:
		return exitNotReady
	case strict && len(report.Warnings) > 0:
		return exitDegraded
	}
	return nil
}

func fetchReport(ctx context.Context, connection client.Options, address string) (report status.Report, err error) {
	conn, err := connection.Dial(ctx, address)
	if err != nil {
		return report, fmt.Errorf("%w; check that the node runs, and --addr and the password", err)
	}
	defer conn.Close()
	reply, err := redis.Bytes(redis.DoContext(conn, ctx, "RAFT", "STATUS"))
	// A node that has been on hold since its start does not know the users, and tells only why.
	if reply, refused := errors.AsType[redis.Error](err); refused {
		for health, hold := range map[status.Health]error{status.OnHold: cluster.ErrOnHold, status.Diverged: cluster.ErrDiverged} {
			if reason, held := strings.CutPrefix(string(reply), hold.Error()+": "); held {
				return status.Report{Format: status.ReportFormat, Health: health, Warnings: []string{reason}, Members: []cluster.Member{}}, nil
			}
		}
	}
	if err == nil {
		err = json.Unmarshal(reply, &report)
	}
	switch {
	case err != nil:
		return report, fmt.Errorf("asking %s: %w; check --addr, the password and the TLS flags", address, err)
	case report.Format != status.ReportFormat:
		return report, fmt.Errorf("%s reports in format %d; use the holdfast program of its own version", address, report.Format)
	}
	return report, nil
}
