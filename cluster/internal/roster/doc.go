// Package roster is a Raft configuration with the name and address of each member.
//
// It is a plain value with no I/O, so that every job can speak of members without depending on
// the one that changes them.
package roster
