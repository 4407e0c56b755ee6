// Package clock gives a leader the two things that it stamps on each entry: the cluster's
// time, and a random seed.
//
// The state machine has no other source of either. The time is the one that most voters agree
// on, so that one wrong clock expires no keys.
package clock
