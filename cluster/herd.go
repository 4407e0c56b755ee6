package cluster

import "time"

const (
	// leastHerd is the fewest requests that are worth waiting for.
	leastHerd = 4
	// The wait for a herd is at most herdWaitEach for each request in it, herdWaitRounds
	// times the round that it would save, and longestHerdWait.
	herdWaitEach    = 100 * time.Microsecond
	herdWaitRounds  = 3
	longestHerdWait = 5 * time.Millisecond
	// A wait that pays earns one trust, up to fullTrust, and any other costs one. With
	// none left, nothing waits for herdRest, and then there is trialTrust again.
	trialTrust = 4
	fullTrust  = 16
	herdRest   = time.Second
)

// herd holds a batch back for the clients that the last one answered.
//
// Clients that send again as soon as they have a reply would otherwise split into groups
// that take turns, each waiting out the others' rounds. Together they need one round.
// The wait has paid if they all came in time, and nobody was left over for the next.
type herd struct {
	size      int // of the batch that is awaited, or 0
	deadline  time.Time
	gathered  bool // the last wait ended in time
	trust     int
	restUntil time.Time
}

// answered starts the wait, if one is worth it, after a round that answered some
// requests and left others waiting. It returns how long that may last, or 0.
func (h *herd) answered(answered, waiting int, round time.Duration, now time.Time) time.Duration {
	switch {
	case h.deadline.IsZero():
	case h.gathered && waiting == 0:
		h.trust = min(h.trust+1, fullTrust)
	default:
		if h.trust--; h.trust == 0 {
			h.restUntil = now.Add(herdRest)
		}
	}
	h.size, h.deadline, h.gathered = 0, time.Time{}, false
	if answered+waiting < leastHerd || now.Before(h.restUntil) {
		return 0
	}
	if h.trust == 0 {
		h.trust = trialTrust
	}
	wait := min(time.Duration(answered)*herdWaitEach, herdWaitRounds*round, longestHerdWait)
	h.size, h.deadline = answered+waiting, now.Add(wait)
	return wait
}

// holds reports whether the waiting requests should wait for more.
func (h *herd) holds(waiting int, now time.Time) bool {
	if inTime := now.Before(h.deadline); h.size > 0 && (waiting >= h.size || !inTime) {
		h.size, h.gathered = 0, inTime
	}
	return h.size > 0
}
