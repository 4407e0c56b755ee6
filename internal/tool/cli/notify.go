package cli

import (
	"context"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/holdfast-kv/holdfast/internal/tool/status"
)

// notifyInterval is how often systemd's line about the node is brought up to date.
const notifyInterval = time.Second

// notifySystemd reports each change of the node's health as sd_notify(3) describes,
// until ctx ends. It does nothing unless the service manager has asked for it.
func notifySystemd(ctx context.Context, monitor *status.Monitor, log *slog.Logger) {
	var told status.Health
	for ctx.Err() == nil && os.Getenv("NOTIFY_SOCKET") != "" {
		if health := monitor.Health(); health != told {
			message := "STATUS=" + string(health)
			if health == status.Ready {
				message = "READY=1\n" + message
			}
			notify(message, log)
			told = health
		}
		select {
		case <-ctx.Done():
		case <-time.After(notifyInterval):
		}
	}
}

func notify(message string, log *slog.Logger) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return
	}
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(notifyInterval))
		_, err = conn.Write([]byte(message))
	}
	if err != nil {
		log.Warn("cannot notify the service manager", "error", err)
	}
}
