package replication

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
)

// MaxSnapshots bounds the full syncs that a node serves at once. Each holds a
// frozen view, which at worst costs as much memory as the data.
const MaxSnapshots = 4

// Reasons to refuse or drop a replica. It may try again after any of them.
var (
	ErrBusy    = errors.New("too many full syncs are in progress")
	ErrGap     = errors.New("this node installed a snapshot, and so missed a part of the stream")
	ErrTimeout = errors.New("it has been silent for longer than repl-timeout")
)

// ID returns a cluster's replication ID. A cluster never rewinds: one that is
// restored or recovered has a new ID.
func ID(clusterID string) string {
	sum := sha256.Sum256([]byte("replication " + clusterID))
	return hex.EncodeToString(sum[:20])
}

// Stream is a node's end of the replication stream: an effect.Sink that keeps a
// backlog and feeds the attached replicas. It is safe for concurrent use.
type Stream struct {
	settings *config.Store

	mu       sync.Mutex // taken under the machine's lock
	backlog  backlog
	replicas []*Replica
	// freezing counts the full syncs that are taking their views. The backlog keeps
	// everything for that instant, so that it reaches back to each view.
	freezing int
	counts   Counts
	// quietAt is the offset at which Tick has found the stream since quietSince.
	quietAt    int64
	quietSince time.Time
}

// Counts tallies how replicas have attached.
type Counts struct {
	Full, Continued, NotContinued int64
}

// NewStream returns a stream, to be given to the state machine as a sink.
func NewStream(settings *config.Store) *Stream { return &Stream{settings: settings} }

// Append implements effect.Sink.
func (s *Stream) Append(record *effect.Record) {
	if len(record.Commands) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if from := record.Offset - int64(len(record.Commands)); from != s.backlog.end {
		s.skipTo(from)
	}
	s.backlog.add(record.Commands, s.backlogLimit())
	// One that this cuts off goes at once, since its goroutine may be busy with a snapshot.
	s.replicas = slices.DeleteFunc(s.replicas, func(r *Replica) bool {
		return !r.hello.SnapshotOnly && !r.link.Push(record.Commands)
	})
}

func (s *Stream) backlogLimit() int64 {
	if s.freezing > 0 {
		return math.MaxInt64
	}
	return s.settings.Current().ReplBacklogSize
}

// skipTo follows a load or a snapshot install, of which sinks hear nothing.
func (s *Stream) skipTo(offset int64) {
	s.backlog.restart(offset)
	s.drop(ErrGap, func(r *Replica) bool { return !r.hello.SnapshotOnly })
}

// notice takes an offset at which the machine has stood. The stream has had every
// record up to there, unless there was a gap that no later record has shown yet.
func (s *Stream) notice(offset int64) {
	if offset > s.backlog.end {
		s.skipTo(offset)
	}
}

func (s *Stream) drop(reason error, doomed func(*Replica) bool) {
	s.replicas = slices.DeleteFunc(s.replicas, func(r *Replica) bool {
		if !doomed(r) {
			return false
		}
		r.link.Drop(reason)
		return true
	})
}

// Machine is the state machine whose effects a stream carries.
type Machine interface{ Position() effect.Position }

// Continue attaches a replica that holds the stream up to an offset, and pushes it
// what follows. It returns nil if the backlog does not reach there, or if the
// replica's stream is not ours, as sameID says.
func (s *Stream) Continue(machine Machine, hello Hello, link Link, sameID bool, offset int64) *Replica {
	position := machine.Position()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notice(position.Offset)
	if !sameID || !s.backlog.reaches(offset) {
		s.counts.NotContinued++
		return nil
	}
	s.counts.Continued++
	r := s.attach(hello, link, offset)
	r.online, r.acknowledged = true, offset
	return r
}

// Begin attaches a replica that needs everything. It returns a view to send first,
// and pushes what follows that view. The caller must use the view up.
func (s *Stream) Begin(freeze func() View, hello Hello, link Link) (*Replica, View, error) {
	if !s.beginFreeze() {
		return nil, nil, ErrBusy
	}
	view := freeze()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.freezing--
	offset := view.Position().Offset
	if s.notice(offset); !s.backlog.reaches(offset) {
		view.Release()
		return nil, nil, ErrGap
	}
	s.counts.Full++
	return s.attach(hello, link, offset), view, nil
}

func (s *Stream) beginFreeze() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	snapshots := s.freezing
	for _, r := range s.replicas {
		if !r.online {
			snapshots++
		}
	}
	if snapshots >= MaxSnapshots {
		return false
	}
	s.freezing++
	return true
}

func (s *Stream) attach(hello Hello, link Link, offset int64) *Replica {
	r := &Replica{stream: s, hello: hello, link: link, heard: time.Now()}
	if !hello.SnapshotOnly {
		s.backlog.replay(offset, func(piece []byte) { link.Push(piece) })
	}
	s.replicas = append(s.replicas, r)
	return r
}

// Tick must be called about once a second. It drops silent replicas, and reports
// whether the others need a keep-alive through the log. Any traffic does as well
// as one, so nodes with replicas share each other's.
func (s *Stream) Tick(now time.Time) (keepAlive bool) {
	settings := s.settings.Current()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.backlog.trim(s.backlogLimit())
	s.drop(ErrTimeout, func(r *Replica) bool {
		return r.online && !r.hello.Silent && now.Sub(r.heard) > settings.ReplTimeout
	})
	listening := slices.ContainsFunc(s.replicas, func(r *Replica) bool { return r.online })
	keepAlive = listening && s.quietAt == s.backlog.end && now.Sub(s.quietSince) >= settings.ReplPingPeriod
	if keepAlive || !listening || s.quietAt != s.backlog.end {
		s.quietAt, s.quietSince = s.backlog.end, now
	}
	return keepAlive
}

// Status describes the stream, for INFO and ROLE.
type Status struct {
	// Offset is where the stream stands. The backlog holds its last BacklogBytes.
	Offset, BacklogBytes int64
	Replicas             []ReplicaStatus
	Counts
}

// Status returns the present figures.
func (s *Stream) Status(machine Machine) Status {
	position := machine.Position()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notice(position.Offset)
	status := Status{Offset: s.backlog.end, BacklogBytes: s.backlog.len(), Counts: s.counts}
	for _, r := range s.replicas {
		status.Replicas = append(status.Replicas, ReplicaStatus{Hello: r.hello, Online: r.online, Offset: r.acknowledged, Heard: r.heard})
	}
	return status
}

// ResetCounts zeroes the Counts.
func (s *Stream) ResetCounts() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts = Counts{}
}
