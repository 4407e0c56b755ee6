// Package testbed runs real holdfast and redis-server processes for the
// end-to-end tests, the benchmarks and the fault-injection harness.
//
// Every process gets a random address of its own in 127.0.0.0/8, so that
// clusters in parallel test binaries never compete for a port and a restarted
// node finds its own still free. That needs Linux, where the whole range is
// local. Children are killed when their parent dies, however it dies.
//
// With [Options.Proxy], peer traffic passes through a [Network] that can cut
// and slow each link. Client connections always go straight to the node.
//
// Only fortest.go knows about package testing.
package testbed
