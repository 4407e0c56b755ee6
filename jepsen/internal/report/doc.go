// Package report writes a run's folder: its history, its result, and a page that
// shows both without a script or a network.
package report
