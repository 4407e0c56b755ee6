package primary

import (
	"cmp"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// A choice names the primary. The zero value names none.
type choice struct {
	Epoch uint64        `json:"epoch"`
	ID    raft.ServerID `json:"id"`
}

// agreed returns "" for a choice without an epoch, which a node has made alone, below level.Second.
func (c choice) agreed() raft.ServerID {
	if c.Epoch == 0 {
		return ""
	}
	return c.ID
}

// supersedes orders choices totally, so that two of one epoch cannot both last.
func (c choice) supersedes(other choice) bool {
	return cmp.Or(cmp.Compare(c.Epoch, other.Epoch), cmp.Compare(c.ID, other.ID)) > 0
}

// An observation is what this node has learned of one member, or of itself.
type observation struct {
	id raft.ServerID
	report
	// asked is when the poll that brought the report was sent, and lastReady is the same
	// for the last report that said ready.
	asked, lastReady time.Time
	// polled says that some poll has ended. broken says that the last one met a closed
	// connection or port, as a process that has died leaves at once.
	polled, broken bool
}

func (o *observation) note(r report, asked time.Time) {
	o.report, o.asked, o.polled, o.broken = r, asked, true, false
	if r.State == ready {
		o.lastReady = asked
	}
}

// A survey is the observations of all members, in the order of admission.
type survey struct {
	members []observation
	leader  raft.ServerID
	now     time.Time
	// downAfter is how long a member may be silent or unready.
	downAfter time.Duration
}

func (s survey) index(id raft.ServerID) int {
	return slices.IndexFunc(s.members, func(o observation) bool { return o.id == id })
}

// of returns the zero observation for a node that is no member.
func (s survey) of(id raft.ServerID) observation {
	if at := s.index(id); at >= 0 {
		return s.members[at]
	}
	return observation{}
}

func (s survey) up(o observation) bool {
	return o.Client != "" && !o.broken && o.State >= degraded && s.now.Sub(o.asked) < s.downAfter
}

func (s survey) eligible(o observation) bool { return s.up(o) && o.State == ready }

// mustReplace is the leader's verdict on the primary. Time counts against it only since
// leadingSince, as no node is ready during an election.
func (s survey) mustReplace(current raft.ServerID, leadingSince time.Time) bool {
	if current == "" { // a member that has yet to answer may know of a choice
		return !slices.ContainsFunc(s.members, func(o observation) bool { return !o.polled })
	}
	switch o := s.of(current); {
	case o.id == "", o.broken:
		return true
	case !o.asked.IsZero() && (o.State == unavailable || o.Client == ""):
		return true
	case s.now.Sub(o.asked) >= s.downAfter && o.polled:
		return s.now.Sub(leadingSince) >= s.downAfter/3 // time for a poll, in case it was this node that stalled
	default:
		return min(s.now.Sub(o.lastReady), s.now.Sub(leadingSince)) >= s.downAfter
	}
}

// successor returns the leader if that is eligible, or else the next member after current that is.
func (s survey) successor(current raft.ServerID) (_ raft.ServerID, found bool) {
	after := s.index(current) + 1
	for _, o := range slices.Concat([]observation{s.of(s.leader)}, s.members[after:], s.members[:after]) {
		if o.id != current && s.eligible(o) {
			return o.id, true
		}
	}
	return "", false
}
