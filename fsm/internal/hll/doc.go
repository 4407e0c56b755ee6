// Package hll is Redis's HyperLogLog: the same bytes, the same hash and the same
// estimates, so that a sketch can move between the two as a string.
//
// A sketch has 16,384 registers after a 16-byte header:
//
//	"HYLL"    4 bytes
//	encoding  1 byte: 0 for dense, 1 for sparse
//	unused    3 bytes
//	estimate  8 bytes, little-endian; stale if the top bit is set
//
// Dense registers take six bits each, least significant first. Sparse ones are
// runs of equal values:
//
//	00nnnnnn            n+1 zeros
//	01nnnnnn nnnnnnnn   n+1 zeros
//	1vvvvvnn            n+1 registers that hold v+1
//
// Redis saves the estimate in the header when it counts. A read here may not
// write, so this package always computes it, and leaves the saved one stale.
package hll
