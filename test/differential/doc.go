// Package differential sends the same seeded random commands to Holdfast and to
// a real Redis, and compares the replies and the data that they leave. It
// does the same for the watches that they spoil, the messages and keyspace events
// that a second client hears, and what blocked clients are given.
//
// The Redis is redis-server on the PATH, or the program that REDIS_SERVER names.
// Holdfast answers as 7.2 does; against 7.0, one table excuses the differences.
// To search longer, or to repeat a failure:
//
//	go test ./test/differential -seeds 1000
//	go test ./test/differential -seeds 1000 -run 'TestAgainstRedis/RESP3/seed=17$'
package differential
