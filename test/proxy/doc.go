// Package proxy tests "holdfast proxy" and the resumable sessions behind it, on real nodes.
package proxy
