package transport

import (
	"bytes"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// A tape is a state machine that joins its entries.
type tape struct {
	mu       sync.Mutex
	data     []byte
	restored atomic.Bool
}

func (p *tape) contents() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.data)
}

func (p *tape) Apply(entry *raft.Log) any {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data = append(p.data, entry.Data...)
	return nil
}

func (p *tape) Snapshot() (raft.FSMSnapshot, error) { return tapeCopy(p.contents()), nil }

func (p *tape) Restore(from io.ReadCloser) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data, err = io.ReadAll(from)
	p.restored.Store(true)
	return err
}

type tapeCopy []byte

func (c tapeCopy) Release() {}

func (c tapeCopy) Persist(sink raft.SnapshotSink) error {
	if _, err := sink.Write(c); err != nil {
		return err
	}
	return sink.Close()
}

type member struct {
	node
	raft *raft.Raft
	tape *tape
}

func startMember(t *testing.T, id, cluster string, seeds ...string) member {
	n := listen(t, Options{NodeID: id, Secret: "secret", Identity: inCluster(cluster)})
	gossip(t, n, seeds...)
	config := raft.DefaultConfig()
	config.LocalID, config.Logger, config.TrailingLogs = raft.ServerID(id), hclog.NewNullLogger(), 0
	config.LeaderLeaseTimeout, config.CommitTimeout = config.HeartbeatTimeout, 5*time.Millisecond
	store, state := raft.NewInmemStore(), &tape{}
	r, err := raft.NewRaft(config, state, store, store, raft.NewInmemSnapshotStore(), n.Raft(nil))
	must(t, err)
	t.Cleanup(func() {
		n.Close()
		must(t, r.Shutdown().Error())
	})
	return member{n, r, state}
}

func TestRaftClusterGrowsBySnapshotAndChangesLeader(t *testing.T) {
	t.Parallel()
	a := startMember(t, "a", "blue")
	must(t, a.raft.BootstrapCluster(raft.Configuration{Servers: []raft.Server{{ID: "a", Address: "a"}}}).Error())
	var want []byte
	// write finds the leader among members, and waits until they all have the entry.
	write := func(size int, members ...member) (leader member) {
		t.Helper()
		eventually(t, "a leader is elected", func() bool {
			i := slices.IndexFunc(members, func(m member) bool { return m.raft.Barrier(0).Error() == nil })
			leader = members[max(i, 0)]
			return i >= 0
		})
		must(t, leader.raft.Apply(noise(size), 0).Error())
		want = append(want, noise(size)...)
		for _, m := range members {
			eventually(t, m.nodeID+" has applied", func() bool { return bytes.Equal(m.tape.contents(), want) })
		}
		return leader
	}
	write(300_000, a)
	must(t, a.raft.Snapshot().Error())

	b, c := startMember(t, "b", "", a.Address()), startMember(t, "c", "", a.Address())
	for _, m := range []member{b, c} {
		eventually(t, "gossip has spread", func() bool { return len(m.gossip.Peers()) == 3 })
		id := raft.ServerID(m.nodeID)
		must(t, a.raft.AddNonvoter(id, raft.ServerAddress(id), 0, 0).Error())
		eventually(t, "the snapshot is installed", m.tape.restored.Load)
		must(t, a.raft.AddVoter(id, raft.ServerAddress(id), 0, 0).Error())
	}
	first := write(100_000, a, b, c)
	must(t, first.raft.LeadershipTransfer().Error())
	second := write(10, a, b, c)

	second.Close()
	write(20, slices.DeleteFunc([]member{a, b, c}, func(m member) bool { return m == second })...)
}
