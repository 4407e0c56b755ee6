// Package tcpconn reads and writes TCP connections without telling Go's scheduler.
//
// The scheduler takes a thread's processor away when a system call lasts 20 µs, as
// a send often does, and wakes another thread to run it. On a socket that never
// blocks this gains nothing, and costs several context switches for each request.
// Waiting for a socket still goes through the runtime's poller, deadlines included.
package tcpconn
