// Package identity keeps who a node is, in a small JSON file beside its Raft log.
//
// The node's ID is random and lives only here. A node that loses its disk thus
// comes back as a new node, and cannot vote with a log that it no longer has.
package identity

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"path/filepath"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/level"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
)

// FileName is the file's name within the Raft directory.
const FileName = "node.json"

// Standing is where a node is in the life of a member.
type Standing string

// A node's standing only moves down this list.
const (
	Fresh   Standing = "fresh"   // it has not seen itself in a committed configuration
	Joined  Standing = "joined"  // it has
	Removed Standing = "removed" // it was then taken out, and stays out
)

// State is the content of the file.
type State struct {
	NodeID string `json:"node_id"`
	// ClusterID is empty until the node forms a cluster or is addressed by one.
	ClusterID string   `json:"cluster_id"`
	Standing  Standing `json:"standing"`
	// Distrusted is set while damaged files are being moved aside. The ID is then never used again.
	Distrusted bool `json:"distrusted,omitempty"`
	// Start grows at each start of the process, and tells its batches from earlier ones.
	Start uint64 `json:"start"`
	// FirstConfiguration is Raft's, kept by the node that forms a
	// cluster until it has committed, so that a crash cannot leave half of one.
	FirstConfiguration []byte `json:"founding,omitempty"`
	// Peers maps the other members' IDs to their last known addresses.
	Peers map[string]string `json:"peers,omitempty"`
	// Backup is the fingerprint of what the cluster was restored from, until it has all its members.
	Backup string `json:"backup,omitempty"`
	// Unused is set from a restore until Raft first runs, while the data can be given up for another node's copy.
	Unused bool `json:"unused,omitempty"`
	// FormerClusters are those that this one was recovered from, the latest first.
	FormerClusters []string `json:"former_clusters,omitempty"`
	// TakenName is the node's name, if it has seen another member alive under it.
	TakenName string `json:"taken_name,omitempty"`
	// Pledge sets the file's version, so that a release below its level refuses to start.
	Pledge Pledge `json:"pledge,omitzero"`
	// Divergence is set while the node's data is in doubt.
	Divergence Divergence `json:"divergence,omitzero"`
}

// Divergence records that a node's data was found to differ from another member's.
type Divergence struct {
	// Index is where. Unless it is Exact, they may have parted earlier.
	Index uint64 `json:"index"`
	Exact bool   `json:"exact,omitempty"`
	// ByDigest says that the running checksums do not show it.
	ByDigest bool `json:"by_digest,omitempty"`
	// Outvoted says that a majority agrees on other data. The node then never runs Raft under its ID again.
	Outvoted bool `json:"outvoted,omitempty"`
	// NeedsOperator keeps the node from giving up its data unasked.
	NeedsOperator bool `json:"needs_operator,omitempty"`
}

// Pledge is a node's promise not to run a release below a level.
type Pledge struct {
	Level level.Level `json:"level"`
	// Until is the time of the log, in Unix milliseconds, after which the pledge
	// lapses if the cluster has not reached the level.
	Until int64 `json:"until,omitempty"`
}

// PledgeOf returns the pledge that data of a level calls for. The first needs none.
func PledgeOf(at level.Level) Pledge {
	if at == level.First {
		return Pledge{}
	}
	return Pledge{Level: at}
}

// envelope is the file's outer object.
type envelope struct {
	// Version is the lowest level that a release must support to use the directory.
	Version int `json:"version"`
	// CRC32C covers the bytes of Node as they stand in the file.
	CRC32C uint32          `json:"crc32c"`
	Node   json.RawMessage `json:"node"`
}

// File is an open identity file. It is safe for concurrent use.
type File struct {
	disk vfs.FS
	path string

	updating sync.Mutex // held across the write, which no reader waits for
	mu       sync.Mutex
	state    State
}

// NewID returns a random ID for a node or a cluster.
func NewID() string {
	var id [8]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

// Open reads the identity in dir, or makes a new one, and records one more start.
func Open(disk vfs.FS, dir string) (*File, error) {
	f := &File{disk: disk, path: filepath.Join(dir, FileName)}
	content, err := vfs.ReadFile(disk, f.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		f.state = State{NodeID: NewID(), Standing: Fresh}
	case err != nil:
		return nil, err
	default:
		if f.state, err = decode(content); err != nil {
			return nil, fmt.Errorf("%s: %w", f.path, err)
		}
	}
	// The clock keeps the number growing even if the directory was put back from a copy.
	return f, f.Update(func(s *State) { s.Start = max(s.Start+1, uint64(time.Now().UnixMicro())) })
}

func decode(content []byte) (State, error) {
	const wayOut = "empty the data directory and start the node with --join, and it comes back as a new member"
	var outer envelope
	if err := json.Unmarshal(content, &outer); err != nil {
		return State{}, fmt.Errorf("the file is damaged (%w); %s", err, wayOut)
	}
	if outer.Version > int(level.Max) {
		return State{}, fmt.Errorf("the file has format %d and this release reads up to %d; run a newer release", outer.Version, level.Max)
	}
	var state State
	if outer.CRC32C != checksum(outer.Node) || json.Unmarshal(outer.Node, &state) != nil || state.NodeID == "" {
		return State{}, errors.New("the file is damaged (its checksum is wrong); " + wayOut)
	}
	return state, nil
}

func checksum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

// State returns the present state. The caller must not change its map or slice.
func (f *File) State() State {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.state
}

// Update changes the state, durably or not at all.
func (f *File) Update(change func(*State)) error {
	f.updating.Lock()
	defer f.updating.Unlock()
	next := f.State()
	next.Peers = maps.Clone(next.Peers)
	change(&next)
	node, err := json.Marshal(next)
	if err != nil {
		return err
	}
	content, err := json.Marshal(envelope{Version: int(next.Pledge.Level.OrFirst()), CRC32C: checksum(node), Node: node})
	if err != nil {
		return err
	}
	if err := vfs.WriteFile(f.disk, f.path, append(content, '\n')); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.state = next
	return nil
}

// ClusterID returns the ID of the node's cluster, or "" if it has none yet.
func (f *File) ClusterID() string { return f.State().ClusterID }

// Adopt makes the node part of a cluster, unless it is already part of another.
func (f *File) Adopt(clusterID string) error {
	err := f.Update(func(s *State) {
		if s.ClusterID == "" {
			s.ClusterID = clusterID
		}
	})
	if own := f.ClusterID(); err == nil && own != clusterID {
		return fmt.Errorf("this node belongs to cluster %s, not %s", own, clusterID)
	}
	return err
}
