// Package fsm is the deterministic state machine behind the Raft log. It applies
// entries to the keyspace, hands their effects to sinks, serves reads, and
// freezes views for rewrites.
//
// It touches no clock, disk, socket or global source of randomness: time and
// chance arrive in each entry. Three routes lead to one state, the order of
// replies included: applying the entries, replaying their effects, and loading
// the walk of a view.
//
// One mutex covers applies and reads. Views are read without it.
package fsm

//go:generate go test -run TestReferenceIsCurrent -update-reference
