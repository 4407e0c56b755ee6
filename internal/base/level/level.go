// Package level lists the levels of a cluster, and what each of them changes.
//
// A level names one exact behaviour of the state machine, its files and the peer
// protocol. Every log entry carries the level at which it applies, so the same log
// gives the same state on every build. A level that has been released never changes:
// the next change of a result, a correction too, opens a new one here.
//
// docs/upgrades.md says how a cluster moves from one level to the next.
package level

import "fmt"

// A Level only ever rises. Where one is declared or announced, zero stands for First.
type Level uint8

const (
	// First is release 0.1.0, which announces no level.
	First Level = iota + 1

	// Second adds:
	//   - the running checksum, which members compare over their links
	//   - format 2 of node.json, which keeps an older program from starting
	//   - the leader's word to its followers of how much of the log to keep
	//   - each node's configured settings, remembered by its name
	//   - the undo of a command that is stopped or panics
	//   - maxmemory as a limit on the data's size, and the memory ceiling
	//   - long scripts that run once, and long reads on a fork, with the allowance and prices that pick them
	//   - deadlines on the fields of hashes, and what else Redis changed after 7.2
	//   - the lease on a live import's hold of expiry
	//   - DUMP payloads of Redis 8 and Valkey 9
	//   - PUBLISH in the replication stream, and counts of subscribers that leave out an absent member's
	//   - a number of databases other than 16
	//   - resumable sessions
	//   - several requests in flight between distant nodes, and early elections
	//   - eviction: its settings, the victims in an entry, and the reports of use
	//   - the polls by which members agree on the node that Sentinels name
	//   - the commands and options that are declared with it
	Second

	// Max is the highest level that this program supports.
	Max = Second
)

// OrFirst resolves the zero value.
func (l Level) OrFirst() Level { return max(l, First) }

// RedisVersion returns the version of Redis whose behaviour clients may count on.
func (l Level) RedisVersion() string {
	n := l.RedisVersionNumber()
	return fmt.Sprintf("%d.%d.%d", n>>16, n>>8&0xff, n&0xff)
}

// RedisVersionNumber is RedisVersion with a byte for each part.
func (l Level) RedisVersionNumber() int {
	if l >= Second {
		return 0x07_04_00
	}
	return 0x07_02_00
}
