package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
)

func statusCommand() subcommand {
	return subcommand{
		name: "status", summary: "Show a node's state. Exit with 0 only if it is ready to serve.",
		example: "status --addr 127.0.0.1:6380",
		define: func(flags *flag.FlagSet) action {
			p := probe{password: os.Getenv("HOLDFAST_REQUIREPASS")}
			flags.StringVar(&p.address, "addr", "127.0.0.1:6379", "the node's `host:port`")
			flags.DurationVar(&p.timeout, "timeout", 3*time.Second, "how long to wait for an answer")
			return func(ctx context.Context, _ []string) error {
				info, err := p.raftInfo(ctx)
				fmt.Print(strings.ReplaceAll(info, "\r", ""))
				return err
			}
		},
	}
}

// probe asks a node how it is.
type probe struct {
	address, password string
	timeout           time.Duration
}

// raftInfo returns the node's raft section of INFO, and fails unless a linearizable read succeeds.
func (p probe) raftInfo(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	conn, err := redis.DialContext(ctx, "tcp", p.address, redis.DialPassword(p.password))
	if err != nil {
		return "", fmt.Errorf("%s does not answer: %w", p.address, err)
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
