// Package trace records commands for people to read: the lines of MONITOR and
// the entries of SLOWLOG. Neither ever holds a password.
package trace
