// Package operate tests what an operator sees of real nodes: the HTTP port, holdfast
// status, help, start-up errors and the log.
package operate
