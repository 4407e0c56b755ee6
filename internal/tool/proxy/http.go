package proxy

import (
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
)

// Routes returns the probes.
func (p *Proxy) Routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		switch status := p.selector.Status(); {
		case p.stopping.Err() != nil:
			http.Error(w, "stopping", http.StatusServiceUnavailable)
		case status.Failure != nil:
			http.Error(w, "no-node\n"+status.Failure.Error(), http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ready")
		}
	})
	return mux
}

// Collectors returns the metrics.
func (p *Proxy) Collectors() (all []prometheus.Collector) {
	gauge := func(name, help string, read func() int) {
		options := prometheus.GaugeOpts{Name: "holdfast_proxy_" + name, Help: help}
		all = append(all, prometheus.NewGaugeFunc(options, func() float64 { return float64(read()) }))
	}
	flag := func(name, help string, read func() bool) {
		gauge(name, help, func() int {
			if read() {
				return 1
			}
			return 0
		})
	}
	counter := func(name, help string, read func() int64) {
		options := prometheus.CounterOpts{Name: "holdfast_proxy_" + name, Help: help}
		all = append(all, prometheus.NewCounterFunc(options, func() float64 { return float64(read()) }))
	}
	flag("ready", "Whether the node in use has passed its latest check.", func() bool { return p.selector.Status().Failure == nil })
	flag("resumable", "Whether the cluster's level has resumable sessions.", func() bool { return p.selector.Status().Resumable })
	gauge("nodes", "Addresses of nodes that the proxy knows.", func() int { return p.selector.Status().Known })
	gauge("clients", "Open client connections.", p.clients.Len)
	counter("moves_total", "Times that the proxy has left a node for another.", func() int64 { return p.selector.Status().Moves })
	counter("resends_total", "Times that a client's commands were sent again.", p.resends.Load)
	counter("unanswered_commands_total", "Commands that got the proxy's own UNCERTAIN or CLUSTERDOWN.", p.unanswered.Load)
	counter("connections_total", "Client connections accepted.", p.traffic.Connections.Load)
	counter("connections_rejected_total", "Client connections refused.", p.traffic.RejectedConnections.Load)
	counter("client_received_bytes_total", "Bytes read from clients.", p.traffic.BytesIn.Load)
	counter("client_sent_bytes_total", "Bytes written to clients.", p.traffic.BytesOut.Load)
	return all
}
