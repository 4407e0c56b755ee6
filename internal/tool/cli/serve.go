package cli

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/holdfast-kv/holdfast/cluster"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/memory"
	"github.com/holdfast-kv/holdfast/internal/base/replication"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
	"github.com/holdfast-kv/holdfast/resp/server"
)

// drainMargin is how long past the request timeout a stopping node waits for its
// clients to take their replies.
const drainMargin = 2 * time.Second

// serve runs a node until ctx ends or a client shuts it down.
func serve(ctx context.Context, args []string) error {
	settings, warnings, err := config.Load(args, os.Environ())
	if err != nil {
		return usageError("%v", err)
	}
	log, flushLog, err := newLogger(settings)
	if err != nil {
		return err
	}
	defer flushLog()
	slog.SetDefault(log) // for any library that uses package log
	for _, warning := range warnings {
		log.Warn(warning)
	}
	memory.PaceCollector(memory.Heap(memory.Limit(settings.Current().MemoryLimit)))
	for {
		if err := runNode(ctx, settings, log); !errors.Is(err, cluster.ErrStartOver) {
			return logFailure(ctx, err, settings.Current(), log)
		}
	}
}

func runNode(ctx context.Context, settings *config.Store, log *slog.Logger) error {
	ctx, shutDown := context.WithCancel(ctx)
	defer shutDown()

	syncs, stream := status.NewSyncs(), replication.NewStream(settings)
	node, err := cluster.Open(cluster.Options{
		Config: settings, Logger: log, Sinks: []effect.Sink{stream},
		ObserveLogSync: syncs.Observer("raft_log"), ObserveAOFSync: syncs.Observer("aof"),
	})
	if err != nil {
		return err
	}
	var monitor *status.Monitor
	clients := server.New(server.Options{
		Config: settings, Machine: node.Machine(), Backend: node, Cluster: node, Levels: node, Audits: node, Copies: node.Copies, Replication: stream,
		Logger: log, Version: version.Version, Shutdown: shutDown, KillScript: node.KillScript, MemoryLimit: memory.Limit(settings.Current().MemoryLimit),
		Topology: node.Topology(), Report: func() ([]byte, error) { return json.Marshal(monitor.Report()) },
	})
	monitor = status.NewMonitor(ctx, status.Sources{Config: settings, Node: node, Clients: clients.Stats})
	stopHTTP, err := status.Serve(monitor, syncs, log)
	if err != nil {
		return err
	}
	defer stopHTTP()
	if err := clients.Listen(); err != nil {
		return err
	}
	reloadOnHangup(ctx, clients.ReloadTLS, log)
	current := settings.Current()
	log.Info("starting", "version", version.Version, "name", current.NodeName, "id", node.Status().NodeID,
		"port", current.Port, "dir", current.Dir, "pid", os.Getpid())

	// The node outlives ctx, to answer the requests that its clients have already sent.
	nodeCtx, stopNode := context.WithCancel(context.WithoutCancel(ctx))
	defer stopNode()
	ended := make(chan error, 1)
	go func() {
		defer shutDown()
		ended <- node.Run(nodeCtx)
	}()
	go notifySystemd(ctx, monitor, log)

	<-ctx.Done()
	if len(ended) == 0 {
		log.Info("stopping")
		notify("STOPPING=1", log)
		node.HandOver()
		node.Topology().Withdraw()
	}
	draining, cancel := context.WithTimeout(nodeCtx, settings.Current().RequestTimeout+drainMargin)
	defer cancel()
	if err := clients.Shutdown(draining); err != nil {
		log.Warn("cut off clients that did not take their replies")
	}
	stopNode()
	return <-ended
}

// reloadOnHangup reads the TLS files again at each SIGHUP, until ctx ends.
func reloadOnHangup(ctx context.Context, reload func() error, log *slog.Logger) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		for {
			select {
			case <-hangups:
				if err := reload(); err != nil {
					log.Error("SIGHUP: keeping the old TLS certificates", "error", err)
				} else {
					log.Info("SIGHUP: reloaded any TLS certificates")
				}
			case <-ctx.Done():
				return
			}
		}
	}()
}
