package status

import (
	"embed"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/listen"
)

const (
	// maxConnections, for each bind address, keeps the port from using up the
	// descriptors that clients and the disk need. Further ones wait to be accepted.
	maxConnections = 128
	// maxHeaderBytes leaves room for a browser's cookies. No request has a body.
	maxHeaderBytes = 32 << 10
	// readTimeout bounds both a request and the wait for the next.
	readTimeout = 5 * time.Second
	// writeTimeout bounds a response. A profile gets its own duration on top.
	writeTimeout = 15 * time.Second
)

// contentPolicy lets the page load nothing but its own files, and forbids its
// script to turn text into markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

//go:embed page
var page embed.FS

// Serve serves http-port, if it is set, in the background until stop is called.
func Serve(monitor *Monitor, syncs Syncs, log *slog.Logger) (stop func(), err error) {
	return ServePort(monitor.sources.Config.Current(), routes(monitor), []prometheus.Collector{collector{monitor}, syncs.seconds}, log)
}

// ServePort is Serve for any routes and metrics. It adds /metrics and the profiles.
func ServePort(settings *config.Config, mux *http.ServeMux, metrics []prometheus.Collector, log *slog.Logger) (stop func(), err error) {
	listeners, err := listen.On(settings.Bind, settings.HTTPPort, log)
	if err != nil {
		return nil, fmt.Errorf("opening http-port: %w", err)
	}
	errorLog := slog.NewLogLogger(log.With("component", "http").Handler(), slog.LevelWarn)
	registry := prometheus.NewRegistry()
	registry.MustRegister(metrics...)
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorLog: errorLog, ErrorHandling: promhttp.ContinueOnError}))
	if settings.HTTPPprof {
		// Not pprof.Cmdline: the command line may hold a password.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	server := &http.Server{
		Handler: withHeaders(mux), ErrorLog: errorLog,
		MaxHeaderBytes: maxHeaderBytes, ReadTimeout: readTimeout, WriteTimeout: writeTimeout,
	}
	for _, listener := range listeners {
		go func() { _ = server.Serve(netutil.LimitListener(listener, maxConnections)) }() // ends with stop
	}
	return func() {
		server.Close()
		for _, listener := range listeners {
			listener.Close() // in case Serve has yet to take it
		}
	}, nil
}

func routes(monitor *Monitor) *http.ServeMux {
	mux := http.NewServeMux()
	for path, name := range map[string]string{"/{$}": "index.html", "/page.css": "page.css", "/page.js": "page.js", "/icon.svg": "icon.svg"} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, page, "page/"+name) })
	}
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		health := monitor.Health()
		if health != Ready {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprintln(w, health)
		if health == OnHold || health == Diverged {
			fmt.Fprintln(w, monitor.node.latest().Hold)
		}
	})
	mux.HandleFunc("GET /status.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(monitor.Report()) // fails only if the client has gone
	})
	return mux
}

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
