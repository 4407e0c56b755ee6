// Package trial is one run: it starts a cluster, sets clients and nemeses on it,
// waits for it to heal, reads a last time, and judges what happened.
package trial
