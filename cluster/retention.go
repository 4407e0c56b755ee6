package cluster

import (
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// wholeLog is the oldest index needed by a follower of which nothing is known yet.
const wholeLog = 1

// oldestNeeded returns the first log index that Raft may still read: to apply it
// here, or to send it to a follower that is catching up. Any voter may lead next, so
// each keeps what the present leader does.
func (m *member) oldestNeeded(forFollowers bool) uint64 {
	oldest := m.raft.AppliedIndex() + 1
	if !forFollowers {
		return oldest
	}
	switch route, _ := m.router.current(); route := route.(type) {
	case *reign:
		return min(oldest, m.oldestNeededByFollowers(route))
	case *uplink:
		if retained := route.retained.Load(); retained != 0 {
			return min(oldest, retained)
		}
		return oldest
	}
	return wholeLog
}

// oldestNeededByFollowers leaves out those that have fallen silent. One that is busy with
// its disk cannot answer a new leader at all, and is given as long as that may take.
func (m *member) oldestNeededByFollowers(r *reign) uint64 {
	oldest := m.raft.LastIndex()
	for _, seat := range m.roster() {
		switch progress := m.outbound.Progress(seat.id, r.term); {
		case seat.id == m.id:
		case progress.Installing != 0:
			oldest = min(oldest, progress.Installing)
		case time.Since(progress.Heard) < m.timing.silence(),
			progress.Heard.IsZero() && time.Since(r.steward.began) < m.timing.hungDisk():
			oldest = min(oldest, max(progress.Match, wholeLog))
		}
	}
	return oldest
}

// retained is what a leader asks its followers to keep: the log from this index on, or 0.
// It goes with every announced commit, so it is worked out only once a pulse.
func (l *downlink) retained() uint64 {
	if m := l.reign.steward.member; m.machine.Level() >= level.Second && time.Since(l.retention.asOf) > task.TickPeriod {
		l.retention = retention{m.oldestNeededByFollowers(l.reign), time.Now()}
	}
	return l.retention.from
}

type retention struct {
	from uint64
	asOf time.Time
}
