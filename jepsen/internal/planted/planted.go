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

// SmallSegments is no bug. It has the Raft log rotate many times in a short run, and spares
// each start of a node the reading of megabytes of zeros.
const SmallSegments = "small-segments"

func bugs() []edit {
	return []edit{
		// A leader serves reads without asking a quorum whether it still leads.
		{"no-read-quorum", "cluster/quorum.go", "if check.missing <= 0 {", "if true {"},
		// The leader's own copy counts toward a majority before it is synced.
		{"no-wait-durable", "cluster/internal/logstore/append.go", "return s.queue.awaitThrough(ctx, index)", "return nil"},
		// A follower takes the leader's commit index for entries that it has not compared.
		{"uncapped-commit", "cluster/internal/guard/inbound.go", "return min(commit, lastCovered(req))", "return commit"},
		// A follower acknowledges entries while it is still syncing them.
		{"early-ack", "cluster/member.go", "started.Load() && m.raft.State() == raft.Leader", "started.Load()"},
		// A failed sync of the Raft log is taken for a success.
		{"ignored-sync-error", "cluster/internal/logstore/disk.go", "err := sync()", "_ = sync(); var err error"},
		// A new leader serves reads before an entry of its own has committed.
		{"early-read-index", "cluster/reign.go", "err := r.sequencer.open(ctx)", "var err error"},
		// A read shares the answer to a question that left before the read arrived.
		{"late-reader", "cluster/reader.go", "return r.fetch(round.ctx)", `
			r.mu.Lock(); r.gathering = round; r.mu.Unlock()
			defer func() { r.mu.Lock(); r.gathering = nil; r.mu.Unlock() }()
			return r.fetch(round.ctx)`},
		// A batch that is sent again applies again.
		{"no-dedup", "fsm/apply.go", "case b.Seq <= last.Seq:", "case b.Seq <= last.Seq: return true; case false:"},
		// A write that was sent, and then given up on, is reported as not applied.
		{"false-refusal", "cluster/proposer.go", "finish(b.proposals, ErrUncertain)", "finish(b.proposals, ErrClusterDown)"},
		// A follower stores the leader's snapshot, and goes on from its own older state.
		{"unloaded-snapshot", "cluster/applier.go", "a.machine.Restore(a.storage.aof.Load)", "error(nil)"},
	}
}

// Names lists the bugs.
func Names() (names []string) {
	for _, b := range bugs() {
		names = append(names, b.name)
	}
	return names
}

// Files returns the source files that hold the named edits, for a testbed.Variant.
func Files(names ...string) (map[string]string, error) {
	root, err := testbed.Root()
	if err != nil {
		return nil, err
	}
	edits := append(bugs(), edit{SmallSegments, "cluster/internal/logstore/open.go", "defaultSegmentBytes = 8 << 20", "defaultSegmentBytes = 64 << 10"})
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
