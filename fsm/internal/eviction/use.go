package eviction

import "time"

// A key's use is 32 bits: a wrapping clock of its last use, and under LeastFrequent a count
// beside it, as in Redis. Both clocks count from when tracking began, so 0 stands for a key
// that has not been used since.
//
//	LeastFrequent  seconds (24 bits, 194 days) | count - firstCount (8 bits, wrapping)
//	otherwise      ticks (32 bits, 397 days)

const (
	tickMillis = 8
	countBits  = 8
	// firstCount is that of a new key, which so outlasts those whose counts have decayed.
	firstCount = 5
	maxCount   = 1<<countBits - 1

	// maxSkewMillis is how far in the future a use may lie, and not be taken for one that is
	// very old. A read goes by its node's clock, which may be ahead of the log's.
	maxSkewMillis = 60 * 60 * 1000
)

// Use is what is known of how a key has been used.
type Use struct {
	Idle time.Duration
	// Count grows ever more slowly with each use, and decays while the key is idle.
	Count uint8
}

// NewUse is that of a key that has just been made.
var NewUse = Use{Count: firstCount}

// clock is a time, in the forms that uses have.
type clock struct {
	rules Rules
	// millis counts from when tracking began.
	millis int64
}

func (c *clock) decode(use uint32) (idleMillis int64, count uint8) {
	if c.rules.Order != LeastFrequent {
		const skew = maxSkewMillis / tickMillis
		return max(int64(uint32(c.millis/tickMillis)+skew-use)-skew, 0) * tickMillis, firstCount
	}
	const skew, mask = maxSkewMillis / 1000, 1<<(32-countBits) - 1
	seconds := max(int64((uint32(c.millis/1000)+skew-use>>countBits)&mask)-skew, 0)
	count = uint8(use) + firstCount
	if period := 60 * int64(c.rules.DecayMinutes); period > 0 && seconds >= period {
		count -= uint8(min(seconds/period, int64(count)))
	}
	return seconds * 1000, count
}

func (c *clock) encode(idleMillis int64, count uint8) uint32 {
	if c.rules.Order != LeastFrequent {
		return uint32(c.millis/tickMillis - idleMillis/tickMillis)
	}
	return uint32(c.millis/1000)<<countBits | uint32(count-firstCount)
}

// worth orders uses by the policy, in 48 bits. The least goes first.
func (c *clock) worth(use uint32) uint64 {
	const idleBits = 40
	idle, count := c.decode(use)
	return uint64(count)<<idleBits | uint64(1<<idleBits-1-idle)
}
