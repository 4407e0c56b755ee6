// Package e2e is the vocabulary that the end-to-end tests share: it starts clusters,
// talks to them and waits for them, on top of package testbed.
//
// Whatever goes wrong fails the test at once, so call it from the test's own goroutine.
// Each wait lasts up to [testbed.Patience]. A command is a string that is split at its
// spaces, and a reply is written as [testbed.Reply.String] writes it.
package e2e
