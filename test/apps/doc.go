// Package apps runs real job queues and client libraries, unchanged, against a
// three-node cluster: the queues through a proxy, and the libraries through a follower.
//
// The Python, Ruby and Node.js ones are Debian's packages, and "make test" names
// any that are missing. Their programs are in testdata, and find their server in REDIS_URL.
package apps
