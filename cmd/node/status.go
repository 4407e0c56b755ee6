package main

import (
	"context"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/holdfast-kv/holdfast/internal/client"
)

// defaultAddress is where a node with default settings takes clients.
const defaultAddress = "127.0.0.1:6379"

func statusCommand() subcommand {
	return subcommand{
		name: "status", summary: "Show a node's state. Exit with 0 only if it is ready to serve.",
		example: "status --addr 127.0.0.1:6380",
		define: func(flags *flag.FlagSet) action {
			address := flags.String("addr", defaultAddress, "the node's `host:port`")
			connection := client.Flags(flags, 3*time.Second)
			return func(ctx context.Context, _ []string) error {
				info, err := probe{*address, connection.WithEnvironment()}.raftInfo(ctx)
				fmt.Print(strings.ReplaceAll(info, "\r", ""))
				return err
			}
		},
	}
}

// probe asks a node how it is.
type probe struct {
	address    string
	connection client.Options
}

// raftInfo returns the node's raft section of INFO, and fails unless a linearizable read succeeds.
func (p probe) raftInfo(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, p.connection.Timeout)
	defer cancel()
	conn, err := p.connection.Dial(ctx, p.address)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	info, err := redis.String(redis.DoContext(conn, ctx, "INFO", "raft"))
	if err == nil {
		_, err = redis.DoContext(conn, ctx, "DBSIZE")
	}
	if err != nil {
		return info, fmt.Errorf("%s is not ready: %w", p.address, err)
	}
	return info, nil
}

func (p probe) ready(ctx context.Context) bool {
	_, err := p.raftInfo(ctx)
	return err == nil
}
