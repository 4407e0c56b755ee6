// Package test checks the real program from outside, as its clients see it.
//
// The tests here run clusters of local processes. Beside them, differential
// compares replies with a real Redis, compose runs the container image, and
// bench measures speed.
package test
