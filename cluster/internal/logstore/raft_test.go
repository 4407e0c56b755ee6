package logstore

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// installer is a state machine that does only what the store needs of one.
type installer struct {
	raft.FSM
	restored func()
}

func (i installer) Restore(io.ReadCloser) error { i.restored(); return nil }

// These cases play the leader to a real Raft follower.
func TestRaftResumesAfterAnInstall(t *testing.T) {
	base := Mark{10, 2}
	for name, c := range map[string]struct {
		before   []*raft.Log
		previous Mark
		want     []*raft.Log
	}{
		"a short log":            {span(1, 5, 1), base, span(11, 12, 2)},
		"a long conflicting log": {span(1, 20, 1), base, span(11, 12, 2)},
		"a long agreeing log":    {span(1, 20, 2), Mark{20, 2}, span(1, 22, 2)},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, WAL).open()
			f.store(c.before)
			leader := startFollower(t, f, func() { f.rebase(base) })
			header := raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte("leader"), Addr: []byte("leader")}

			var installed raft.InstallSnapshotResponse
			must(t, leader.InstallSnapshot("follower", "follower", &raft.InstallSnapshotRequest{
				RPCHeader: header, SnapshotVersion: raft.SnapshotVersionMax, Term: 2,
				LastLogIndex: base.Index, LastLogTerm: base.Term, Configuration: raft.EncodeConfiguration(raft.Configuration{}),
			}, &installed, strings.NewReader("")))
			for attempt := range 2 { // the second is a resend
				var appended raft.AppendEntriesResponse
				must(t, leader.AppendEntries("follower", "follower", &raft.AppendEntriesRequest{
					RPCHeader: header, Term: 2, PrevLogEntry: c.previous.Index, PrevLogTerm: c.previous.Term,
					Entries: span(c.previous.Index+1, c.previous.Index+2, 2),
				}, &appended))
				if !installed.Success || !appended.Success {
					t.Fatalf("attempt %d: installed %v, appended %v", attempt, installed.Success, appended.Success)
				}
			}
			f.expect(c.want)
		})
	}
}

func startFollower(t *testing.T, f *fixture, restored func()) (leader raft.Transport) {
	_, from := raft.NewInmemTransportWithTimeout("leader", time.Minute)
	_, to := raft.NewInmemTransport("follower")
	from.Connect("follower", to)
	config := raft.DefaultConfig()
	config.LocalID, config.Logger = "follower", hclog.NewNullLogger()
	node, err := raft.NewRaft(config, installer{restored: restored}, f.Store, f.Store, raft.NewInmemSnapshotStore(), to)
	must(t, err)
	t.Cleanup(func() { must(t, node.Shutdown().Error()) })
	return from
}
