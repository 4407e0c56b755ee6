// Package rdb reads and writes Redis's binary snapshot format, as whole files and as
// the payloads of DUMP and RESTORE.
//
// It writes version 10, which Redis 7.0 and later read, using the plain encodings:
// Redis chooses its compact ones again as it loads. Hash fields with deadlines need
// version 12, that of Redis 7.4.
//
// It reads Redis's versions up to 17 and Valkey's up to 81, with all the encodings that
// they have used. A file is taken as Redis takes it, wrong counters and all; a payload
// must be consistent. Modules' values and other types that have no place in the data set
// are refused by key, or read past.
//
// Input is not trusted. Memory is taken as bytes arrive, never because a length
// says that they will.
package rdb
