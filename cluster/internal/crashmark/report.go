package crashmark

import (
	"log/slog"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/fsm"
)

// Path returns where the mark is in a data directory.
func Path(dir string) string { return filepath.Join(dir, datadir.RaftDir, FileName) }

// Report names the entry that the node was applying when it died. Once may be chance,
// as with kill -9 under load.
func (crash Crash) Report(log *slog.Logger, store raft.LogStore) {
	if crash.Count == 0 {
		return
	}
	log = log.With("index", crash.Index, "commands", fsm.DescribeEntry(wholeEntry(store, crash.Index)))
	if crash.Count == 1 {
		log.Warn("the node was applying this entry when it last died")
		return
	}
	log.Error("the node keeps dying while it applies this entry; give it more memory, or leave the entry out "+
		"with 'holdfast recover --before INDEX', as docs/operations.md says", "deaths", crash.Count)
}

// wholeEntry returns the state machine's entry that ends at index, or nil if the log lacks it.
func wholeEntry(store raft.LogStore, index uint64) (whole []byte) {
	var run []raft.Log
	for ; len(run) == 0 || fragment.Continues(run[0].Data); index-- {
		var entry raft.Log
		if store.GetLog(index, &entry) != nil || entry.Type != raft.LogCommand {
			return nil
		}
		run = append([]raft.Log{entry}, run...)
	}
	var fragments fragment.Assembler
	for _, entry := range run {
		whole, _ = fragments.Add(entry.Index, entry.Term, entry.Data) // one of an unknown kind gives nil
	}
	return whole
}
