// Package planted holds safety bugs for the harness to find. Each is a small edit that
// exists only in a build made for it, so the product carries no switch.
package planted

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
)

// edit replaces the one place in a file that reads right.
type edit struct{ name, file, right, wrong string }

// adaptations are no bugs. They fit the product to a simulation.
func adaptations() []edit {
	const spend = "func (r *Run) Spend(steps int64) error {"
	return []edit{
		// The Raft log rotates many times in a short run, and no start of a node reads megabytes of zeros.
		{"small-segments", "cluster/internal/logstore/open.go", "defaultSegmentBytes = 8 << 20", "defaultSegmentBytes = 64 << 10"},
		// A script on a fork takes simulated time, so that a kill or a fault can find it running.
		{"timed-steps", "internal/base/supervise/run.go", spend, spend + " time.Sleep(time.Duration(steps) * 50 * time.Nanosecond);"},
	}
}

const (
	// HalfScript is the one bug that only the workload of scripts can meet.
	HalfScript = "half-script"
	// ForgottenBatch is the one that needs proxies.
	ForgottenBatch = "forgotten-batch"
)

func bugs() []edit {
	return []edit{
		// A script that is stopped keeps what it has written so far.
		{HalfScript, "fsm/internal/engine/record.go", "e.run(s, frames); s.stop != nil {", "e.run(s, frames); false {"},
		// A session that is resumed forgets which commands of its batch have run.
		{ForgottenBatch, "fsm/internal/engine/resumable.go", "row.epoch = epoch", "row.epoch = epoch; c.engine.registries[keptReplies].Delete(string(id[:]))"},
		// A leader serves reads without asking a quorum whether it still leads.
		{"no-read-quorum", "cluster/internal/read/quorum.go", "if check.missing <= 0 {", "if true {"},
		// The leader's own copy counts toward a majority before it is synced.
		{"no-wait-durable", "cluster/internal/logstore/append.go", "return s.queue.awaitThrough(ctx, index)", "return nil"},
		// A follower takes the leader's commit index for entries that it has not compared.
		{"uncapped-commit", "cluster/internal/guard/inbound.go", "return min(commit, lastCovered(req))", "return commit"},
		// A follower acknowledges entries while it is still syncing them.
		{"early-ack", "cluster/internal/consensus/server.go", "started.Load() && s.State() == raft.Leader", "started.Load()"},
		// A failed sync of the Raft log is taken for a success.
		{"ignored-sync-error", "cluster/internal/logstore/disk.go", "err := sync()", "_ = sync(); var err error"},
		// A new leader serves reads before an entry of its own has committed.
		{"early-read-index", "cluster/leader.go", "err := s.sequencer.Open(ctx)", "var err error"},
		// A read shares the answer to a question that left before the read arrived.
		{"late-reader", "cluster/internal/read/reader.go", "return r.fetch(round.ctx)", `
			r.mu.Lock(); r.gathering = round; r.mu.Unlock()
			defer func() { r.mu.Lock(); r.gathering = nil; r.mu.Unlock() }()
			return r.fetch(round.ctx)`},
		// A batch that is sent again applies again.
		{"no-dedup", "fsm/apply.go", "if !m.isDue(b) {", `
			if last, _ := m.engine.Progress(b.Origin.Node); b.Origin.Start == last.Start && b.Seq <= last.Seq { return true }
			if !m.isDue(b) {`},
		// A write that was sent, and then given up on, is reported as not applied.
		{"false-refusal", "cluster/internal/write/proposer.go", "finish(b.proposals, failure.ErrUncertain)", "finish(b.proposals, failure.ErrClusterDown)"},
		// A follower stores the leader's snapshot, and goes on from its own older state.
		{"unloaded-snapshot", "cluster/internal/apply/applier.go", "a.Machine.Restore(a.Storage.AOF.Load)", "error(nil)"},
	}
}

// Names lists the bugs.
func Names() []string { return namesOf(bugs()) }

// ForSimulation lists the edits that every build of the simulator needs.
func ForSimulation() []string { return namesOf(adaptations()) }

func namesOf(edits []edit) (names []string) {
	for _, e := range edits {
		names = append(names, e.name)
	}
	return names
}

// Files returns the source files that hold the named edits, for a testbed.Variant.
func Files(names ...string) (map[string]string, error) {
	root, err := testbed.Root()
	if err != nil {
		return nil, err
	}
	edits := append(bugs(), adaptations()...)
	files := map[string]string{}
	for _, name := range names {
		at := slices.IndexFunc(edits, func(e edit) bool { return e.name == name })
		if at < 0 {
			return nil, fmt.Errorf("no bug is named %q; there are %v", name, Names())
		}
		e := edits[at]
		original, err := os.ReadFile(filepath.Join(root, e.file))
		if err != nil {
			return nil, err
		}
		source := cmp.Or(files[e.file], string(original))
		if n := strings.Count(source, e.right); n != 1 {
			return nil, fmt.Errorf("cannot plant %s: %s holds %q %d times; bring jepsen/internal/planted up to date", name, e.file, e.right, n)
		}
		files[e.file] = strings.Replace(source, e.right, e.wrong, 1)
	}
	return files, nil
}
