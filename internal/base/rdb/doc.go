// Package rdb reads and writes Redis's binary snapshot format, as whole files and as
// the payloads of DUMP and RESTORE.
//
// It writes version 10, which Redis 7.0 and later read, using the plain encodings:
// Redis chooses its compact ones again as it loads. Hash fields with deadlines need
// version 12, that of Redis 7.4. It reads every version up to 12 with all the encodings
// that Redis has used. Module values have no place in the data set, and are refused by key.
//
// Input is not trusted. Memory is taken as bytes arrive, never because a length
// says that they will.
package rdb
