// Package aof keeps a node's append-only file: Redis 7's multi-part AOF, which
// stock Redis loads, and which is also the node's Raft snapshot.
//
// The base is the state at one Raft index, and the incr files hold the effects of
// the entries since. The Raft log is never compacted past the base, so the incr
// files are only a cache of it. That shapes how failure is handled here. Damage to
// an incr file is cut away, and a failing disk never stops the state machine: the
// [Log] gives up appending and asks for a rewrite. Only the base and the manifest
// cannot be replaced, and they are never used unless their checksums hold.
//
// The set of files changes by one atomic rename of the manifest. Everything that a
// manifest lists is durable before it is, and nothing is deleted until a manifest
// without it is durable.
//
// The package knows no data type. It takes records of commands from the state
// machine, and gives them back through an effect.Loader. One reader serves
// [Log.Load], [Check] and [Replay]. docs/persistence.md specifies the files.
package aof
