// Package eviction tracks how keys are used, and picks those that a full cache is to lose.
//
// Nothing here is replicated state, and only the leader's choice matters: it names its
// victims at the start of a log entry, and every node deletes those. Every node tracks use
// all the same, so that any can lead. It sees the commands in the log, its own clients'
// reads, and the reports in which the other nodes sum up theirs.
package eviction
