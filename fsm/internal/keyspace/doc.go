// Package keyspace holds the sixteen databases: keys, their values and their
// deadlines. It knows no clock, so a key past its deadline stays until the
// caller deletes it.
//
// A Keyspace is used under one lock. Freeze takes a view of it in constant
// time, which is read without that lock, and Fork a copy that may also be written.
// Tables copy a segment when it is first written after either, and an object is
// forked when it is first asked for with Mutable.
//
// Keys and objects report every write to the keyspace's Writes. From that come the
// hash of what was written, the data's size, and the rollback to a savepoint. The
// first two are replicated state, so a report tells of contents, never of layout.
package keyspace
