package write

import "time"

const (
	// minDelayedBatch is the fewest requests that are worth waiting for.
	minDelayedBatch = 4
	// A wait is at most delayPerRequest for each request awaited, delayRounds
	// times the round that it would save, and maxDelay.
	delayPerRequest = 100 * time.Microsecond
	delayRounds     = 3
	maxDelay        = 5 * time.Millisecond
	// A wait that pays earns one credit, up to fullCredit, and any other costs one. With
	// none left, nothing waits for delayPause, and then there is trialCredit again.
	trialCredit = 4
	fullCredit  = 16
	delayPause  = time.Second
)

// batchDelay holds a batch back for the clients that the last one answered.
//
// Clients that send again as soon as they have a reply would otherwise split into groups
// that take turns, each waiting out the others' rounds. Together they need one round,
// which gives 50 clients on loopback 10% to 20% more throughput.
// The wait has paid if they all came in time, and nobody was left over for the next.
type batchDelay struct {
	size      int // of the batch that is awaited, or 0
	deadline  time.Time
	gathered  bool // the last wait ended in time
	credit    int
	restUntil time.Time
}

// answered starts the wait, if one is worth it, after a round that answered some
// requests and left others waiting. It returns how long that may last, or 0.
func (d *batchDelay) answered(answered, waiting int, round time.Duration, now time.Time) time.Duration {
	switch {
	case d.deadline.IsZero():
	case d.gathered && waiting == 0:
		d.credit = min(d.credit+1, fullCredit)
	default:
		if d.credit--; d.credit == 0 {
			d.restUntil = now.Add(delayPause)
		}
	}
	d.size, d.deadline, d.gathered = 0, time.Time{}, false
	if answered+waiting < minDelayedBatch || now.Before(d.restUntil) {
		return 0
	}
	if d.credit == 0 {
		d.credit = trialCredit
	}
	wait := min(time.Duration(answered)*delayPerRequest, delayRounds*round, maxDelay)
	d.size, d.deadline = answered+waiting, now.Add(wait)
	return wait
}

// holds reports whether the waiting requests should wait for more.
func (d *batchDelay) holds(waiting int, now time.Time) bool {
	if inTime := now.Before(d.deadline); d.size > 0 && (waiting >= d.size || !inTime) {
		d.size, d.gathered = 0, inTime
	}
	return d.size > 0
}
