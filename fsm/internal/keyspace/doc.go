// Package keyspace holds the sixteen databases: keys, their values and their
// deadlines. It knows no clock, so a key past its deadline stays until the
// caller deletes it.
//
// A Keyspace is used under one lock. Freeze takes a view of it in constant
// time, which is read without that lock. Tables copy a segment when it is first
// written after a freeze, and an object is forked when it is first asked for
// with Mutable.
package keyspace
