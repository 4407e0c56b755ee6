// Package format reads and writes the bytes of an append-only file and of its
// manifest. docs/persistence.md specifies them.
//
// A file is Redis's: a run of commands, each a RESP array. Holdfast's additions
// are annotations, lines that start with '#' and that Redis skips:
//
//	file   = magic header sum block*
//	block  = (command | note)* (entry | sum | end)
//	magic  = "#holdfast" version crc
//	header = "#header+" text ... "#header" text      JSON, in chunks
//	note   = "#note+" base64 ... "#note" base64      in chunks
//	entry  = "#entry" index term time offset db crc  closes a Raft entry's record
//	sum    = "#sum" crc                              closes a piece of a base
//	end    = "#end" crc                              closes a base
//
// Each crc is the CRC32C of all the bytes before it in the file, so a block that
// is lost, repeated or moved shows as surely as one that is changed. The magic
// line will never change its shape: its checksum tells a newer format from a
// flipped bit.
package format
