package apply

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/clustertest"
	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/progress"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
	"github.com/holdfast-kv/holdfast/internal/base/effect"
	"github.com/holdfast-kv/holdfast/internal/base/vfs"
	"github.com/holdfast-kv/holdfast/internal/testkit/expect"
)

// harness is an applier on a real state machine and AOF. It stands for the other jobs, and
// records what they are told.
type harness struct {
	*Applier
	machine *fsm.Machine
	events  []string
}

func (h *harness) record(event ...any) { h.events = append(h.events, fmt.Sprint(event...)) }

func (h *harness) Origin() fsm.Origin                      { return clustertest.Origin }
func (h *harness) Claim(fsm.Origin, uint64) []*fsm.Request { return nil }
func (h *harness) Release()                                { h.record("replies") }
func (h *harness) SnapshotLoaded(seq uint64)               { h.record("snapshot to batch ", seq) }
func (h *harness) BeginDigest(index uint64)                { h.record("digest at ", index) }
func (h *harness) NoteChecksum(uint64)                     {}
func (h *harness) ForgetChecksums()                        {}

// newHarness returns one that has applied entry 1, which makes a the only member.
func newHarness(t *testing.T) *harness {
	settings := clustertest.Settings(t).Current()
	store, err := storage.Open(storage.Options{FS: vfs.OS{}, Settings: settings, Logger: slog.New(slog.DiscardHandler)}, func(err error) { t.Error(err) })
	expect.NoError(t, err)
	mark, _ := crashmark.Open(vfs.OS{}, crashmark.Path(settings.Dir))
	t.Cleanup(func() { mark.Close(); store.Close() })
	h := &harness{machine: fsm.New(fsm.Options{Sinks: []effect.Sink{store.AOF}})}
	expect.NoError(t, store.Load(h.machine, identity.State{ClusterID: "blue"}))
	h.Applier = &Applier{
		Machine: h.machine, Storage: store, Proposer: h, Auditor: h, Applied: &progress.Index{}, Timeout: clustertest.Timeout(), Mark: mark,
		Committed: func() {}, Changed: func() {}, Fail: func(error) { h.record("failure") },
		MembershipChanged: func(before, after roster.List) { h.record("members ", len(before), " to ", len(after)) },
	}
	h.Apply(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(clustertest.Voters("a").Configuration())})
	h.expectEvents(t, "members 0 to 1, replies")
	return h
}

func (h *harness) expectEvents(t *testing.T, want string) {
	t.Helper()
	expect.Equal(t, "the events", strings.Join(h.events, ", "), want)
	h.events = nil
}

// incr returns an entry that holds one INCR.
func incr(index, seq uint64) *raft.Log {
	return &raft.Log{Index: index, Term: 1, Data: append(fragment.Begin(0), clustertest.Entry(seq, "INCR", "n")...)}
}

func TestGroupIsAnsweredOnceAndNotAppliedAgain(t *testing.T) {
	h := newHarness(t)
	group := []*raft.Log{incr(2, 1), {Index: 3, Term: 1, Data: fragment.Check()}, incr(4, 2)}
	h.ApplyBatch(group)
	h.expectEvents(t, "digest at 3, replies")
	h.ApplyBatch(append(group, incr(5, 3))) // as Raft replays after a restart
	h.expectEvents(t, "replies")
	expect.Equal(t, "the counter", clustertest.Get(h.machine, "n"), "3")
	expect.Equal(t, "the applied index", h.Applied.Load(), 5)
}

func TestNothingAppliesAfterAnUnknownEntry(t *testing.T) {
	h := newHarness(t)
	h.ApplyBatch([]*raft.Log{{Index: 2, Term: 1, Data: []byte{0xff}}, incr(3, 1)})
	h.Apply(incr(4, 1))
	h.expectEvents(t, "failure, failure")
	expect.Equal(t, "the counter", clustertest.Get(h.machine, "n"), "")
	expect.Equal(t, "the applied index", h.Applied.Load(), 1)
}

func TestCutNamesTheStateAndItsMembership(t *testing.T) {
	h := newHarness(t)
	h.Apply(incr(2, 1))
	var cut aof.Snapshot
	view, _ := h.Freeze(func(at aof.Snapshot) { cut = at })
	view.Release()
	expect.Equal(t, "the indexes", [2]uint64{cut.Index, cut.ConfigurationIndex}, [2]uint64{2, 1})
	expect.Equal(t, "members", len(cut.Configuration.Servers), 1)
}
