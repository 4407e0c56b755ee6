package cli

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/version"
	"github.com/holdfast-kv/holdfast/internal/tool/client"
	"github.com/holdfast-kv/holdfast/internal/tool/proxy"
	"github.com/holdfast-kv/holdfast/internal/tool/status"
)

const (
	// proxyTimeout is how long a client waits for a node, unless --timeout says otherwise.
	proxyTimeout = 30 * time.Second
	// proxyDrainTime is how long a stopping proxy waits for the replies to what it has sent.
	proxyDrainTime = 10 * time.Second
)

func proxyCommand() subcommand {
	return subcommand{
		name: "proxy", arguments: "--nodes HOST:PORT,... [--port N]", example: "proxy --nodes a:6379,b:6379,c:6379 --port 6379",
		summary: "Give clients one address, at which the death of any node is only a pause.\n" +
			"Run it beside the application. Clients log in with their own passwords; --password serves only to learn\n" +
			"the other members. --tls, --cacert, --cert and --key are for the way to the nodes.",
		define: func(flags *flag.FlagSet) action {
			nodes := flags.String("nodes", "", "the client `addresses` of one or more members, with commas between them")
			toNodes := client.Flags(flags, proxyTimeout)
			flags.Lookup("timeout").Usage = "how long a client waits for a node that can serve"
			load := config.Flags(flags, "port", "bind", "unixsocket", "unixsocketperm", "http-port", "http-pprof",
				"tls-port", "tls-cert-file", "tls-key-file", "tls-ca-cert-file", "tls-auth-clients",
				"maxclients", "client-query-buffer-limit", "client-output-buffer-limit", "loglevel", "logfile", "log-format")
			return func(ctx context.Context, args []string) error {
				settings, err := load(os.Environ())
				switch {
				case err != nil:
					return usageError("%v", err)
				case len(args) > 0 || *nodes == "":
					return usageError("give --nodes, and only flags")
				case settings.Port == 0 && settings.TLSPort == 0 && settings.UnixSocket == "":
					return usageError("port and tls-port are both 0, and there is no unixsocket, so no client could connect")
				case toNodes.Timeout <= 0:
					return usageError("--timeout must be above 0")
				}
				addresses := strings.Split(*nodes, ",")
				for _, address := range addresses {
					if _, _, err := net.SplitHostPort(address); err != nil {
						return usageError("--nodes: %v", err)
					}
				}
				return runProxy(ctx, addresses, toNodes.WithEnvironment(), settings)
			}
		},
	}
}

func runProxy(ctx context.Context, nodes []string, toNodes client.Options, settings *config.Config) error {
	log, flushLog, err := newLogger(config.NewStore(settings))
	if err != nil {
		return err
	}
	defer flushLog()
	p, stop, err := startProxy(nodes, toNodes, settings, log)
	if err != nil {
		return err
	}
	defer stop()
	reloadOnHangup(ctx, p.ReloadTLS, log)
	log.Info("the proxy is starting", "version", version.Version, "port", settings.Port, "pid", os.Getpid())
	<-ctx.Done()
	log.Info("stopping")
	return nil
}

// startProxy serves the ports that the settings name until stop is called.
func startProxy(nodes []string, toNodes client.Options, settings *config.Config, log *slog.Logger) (p *proxy.Proxy, stop func(), err error) {
	dial, err := toNodes.Dialer()
	if err != nil {
		return nil, nil, err
	}
	login, err := toNodes.Login()
	if err != nil {
		return nil, nil, fmt.Errorf("reading the password: %w", err)
	}
	p = proxy.New(proxy.Options{
		Nodes: nodes, Dial: dial, Login: login, Timeout: toNodes.Timeout, Settings: settings, Commands: fsm.Commands(), Log: log,
	})
	shutDown := func() {
		draining, cancel := context.WithTimeout(context.Background(), proxyDrainTime)
		defer cancel()
		p.Shutdown(draining)
	}
	var stopHTTP func()
	if err = p.Listen(); err == nil {
		stopHTTP, err = status.ServePort(settings, p.Routes(), p.Collectors(), log)
	}
	if err != nil {
		shutDown()
		return nil, nil, err
	}
	return p, func() {
		shutDown()
		stopHTTP()
	}, nil
}
