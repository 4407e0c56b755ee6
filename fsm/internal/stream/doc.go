// Package stream is the stream type, with its consumer groups.
//
// Entries, pending entries and consumers are records in packed sequences, keyed
// by big-endian integers so that they sort as bytes. The package has no clock:
// callers pass times in, as Unix milliseconds.
package stream
