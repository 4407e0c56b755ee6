// Package audit finds out whether the members hold the same data, and stops a node that
// differs.
//
// There are two measures. A running checksum costs little and is compared all the time, by the
// Auditor. A digest walks all the data and is compared now and then, by the leader's Verifier.
// The rules, in history.go and verdict.go, do no I/O.
package audit
