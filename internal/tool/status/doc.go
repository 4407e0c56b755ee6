// Package status tells operators how a node is: a Report, the Prometheus metrics,
// and the HTTP server for those, the health probes and the status page.
//
// Figures are gathered when asked for, so commands pay nothing for them. Every
// answer comes within a few seconds, whatever the state of the cluster, and none
// holds a key or a value.
package status
