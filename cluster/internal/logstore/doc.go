// Package logstore keeps a node's Raft log, term and vote on disk.
//
// The term and vote are always in raft-boltdb; the log is there too, or in
// raft-wal. Both libraries trust the disk more than a consensus log may, so this
// package checks their files before they see them, puts a checksum on every
// entry, and waits underneath them when the disk is full.
//
// # Files
//
//	format        version, kind and checksum salt; written last in a new directory
//	log.lock      held while the store is open
//	raft.db       bbolt: term and vote under one key; the log, if the kind is boltdb
//	wal/segments  the list of segments, replaced atomically
//	wal/*.wal     raft-wal's segments, each created before it is listed
//	wal/*.tmp     a file in the making, or the spare segment; removed by Open
//
// The format, the list and the term record are one line of JSON and one line
// with its CRC32C. An entry's stamp is described in stamp.go.
//
// # Damage
//
// Open reads the whole log. It finds either every entry that was reported
// durable, or a [DamageError]:
//
//	Found                                             Action
//	a broken last batch in the last segment           erase it: a torn write
//	a broken batch with an entry of a later one after damage
//	a broken batch in any other segment               damage
//	a file that is missing or cut short               damage
//	a full last segment with no successor             finish the rotation
//	a segment that the list does not name             remove it
//	a broken page or entry in raft.db                 damage
//	a log that ends before the base or contradicts it discard it: an install crashed
//	a gap between the base and the log                damage
//
// The exception is damage that looks exactly like a write that never finished:
// to the very last batch of the last segment, or zeros from some batch to the
// end of the file. Those entries are dropped. Likewise bbolt's page numbers have
// no checksum, so one that comes to name a freed, earlier copy of the log's last
// page takes the log back to that copy.
//
// # The base
//
// The base is the position of the AOF's last rewrite, which is Raft's snapshot.
// The log always holds the base's entry, starts right after it, or is empty.
// base.go explains the placeholders that stand in for entries around it.
package logstore
