package replication

import (
	"slices"
	"time"
)

// Hello is what a replica says about itself before it attaches.
type Hello struct {
	// Host and Port are where it takes clients.
	Host string
	Port int
	// ReadsMark says that a snapshot may end with a mark, and so need not start with its length.
	ReadsMark bool
	// ReadsNewID says that +CONTINUE may name the replication ID.
	ReadsNewID bool
	// SnapshotOnly says that it wants no stream.
	SnapshotOnly bool
	// WithoutKeys and WithoutLibraries narrow its snapshot.
	WithoutKeys, WithoutLibraries bool
	// Silent says that it came by SYNC, knows no offsets and acknowledges none.
	Silent bool
}

// Link is the way to a replica. Its methods are called under the machine's lock,
// and must neither block nor call the Stream.
type Link interface {
	// Push queues a copy of a piece of the stream, and reports whether the
	// connection has outlived that.
	Push(data []byte) (alive bool)
	// Drop ends the connection.
	Drop(reason error)
}

// Replica is an attached replica.
type Replica struct {
	stream *Stream
	hello  Hello
	link   Link

	// The stream's lock guards the rest.
	online       bool // it has been sent its snapshot, if it needed one
	acknowledged int64
	heard        time.Time
}

// ReplicaStatus describes a Replica.
type ReplicaStatus struct {
	Hello
	// Online is false while its snapshot is being sent.
	Online bool
	// Offset is the last that it has acknowledged.
	Offset int64
	Heard  time.Time
}

// Heard notes that the replica is alive, past its snapshot, and at least at an offset.
func (r *Replica) Heard(offset int64) {
	r.stream.mu.Lock()
	defer r.stream.mu.Unlock()
	r.online, r.acknowledged, r.heard = true, max(r.acknowledged, offset), time.Now()
}

// Detach ends the pushes. It must be called when the connection ends.
func (r *Replica) Detach() {
	s := r.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replicas = slices.DeleteFunc(s.replicas, func(other *Replica) bool { return other == r })
}
