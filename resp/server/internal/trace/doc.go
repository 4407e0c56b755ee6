// Package trace records commands for people to read: the lines of MONITOR, and
// the entries of SLOWLOG and ACL LOG. None ever holds a password.
package trace
