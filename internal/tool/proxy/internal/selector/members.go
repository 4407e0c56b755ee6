package selector

import (
	"log/slog"
	"time"
)

const (
	// listingLife is how long a list of members is used, and refusalLife how long the
	// selector does without one that it was refused.
	listingLife = 5 * time.Second
	refusalLife = time.Minute
)

// members is what the nodes have said of their cluster. Its slice is replaced, never changed.
type members struct {
	clusterID  string
	addresses  []string
	validUntil time.Time
	refused    bool
}

// learn takes in what the node in use has said.
func (m *members) learn(p *probe, log *slog.Logger) {
	if p.clusterID != "" && p.clusterID != m.clusterID {
		*m = members{clusterID: p.clusterID}
	}
	if p.listing == nil {
		return
	}
	if err := p.listing.Err(); err != nil {
		if !m.refused {
			log.Warn("cannot list the members, so only --nodes will be used; give --password, for a user who may run RAFT MEMBERS", "error", err)
		}
		m.refused, m.validUntil = true, time.Now().Add(refusalLife)
		return
	}
	m.addresses, m.refused, m.validUntil = nil, false, time.Now().Add(listingLife)
	_, listed := p.listing.Split()
	for _, member := range listed {
		if address := member.Field("client_address").Text(); len(address) > 0 {
			m.addresses = append(m.addresses, string(address))
		}
	}
}
