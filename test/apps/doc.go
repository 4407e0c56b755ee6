// Package apps runs real job queues and client libraries, unchanged, through a
// follower of a three-node cluster.
//
// The Python, Ruby and Node.js ones are Debian's packages, and "make test" names
// any that are missing. Their programs are in testdata, and find the node in REDIS_URL.
package apps
