package cluster

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/fsm"
)

// maxFormerClusters is how many recoveries in a row a node remembers.
const maxFormerClusters = 16

// ErrDeclined is Recover's result when it was not told to go on. Nothing has changed.
var ErrDeclined = errors.New("nothing was changed")

// Salvage describes what one survivor holds.
type Salvage struct {
	ClusterID string
	// Others names the other members, which will not be let back in.
	Others []string
	// LastIndex and LastWrite are those of its last entry. Later writes are lost.
	LastIndex uint64
	LastWrite time.Time
	// Unconfirmed counts the entries at the end of its log that it does not know to
	// have committed. They are applied, since they may have been acknowledged.
	Unconfirmed uint64
	Keys        int
}

// Recover turns the data directory of a stopped node into that of a new cluster of
// one, for when the majority is lost for good. It shows proceed what would be kept,
// and goes on only if that returns true. The old files move to the returned folder.
func Recover(ctx context.Context, options Options, proceed func(Salvage) bool) (kept string, err error) {
	return RecoverBefore(ctx, options, 0, proceed)
}

// RecoverBefore is Recover that leaves out the entry at index and all later ones, for when
// that entry kills every node. Index 0 leaves out none.
func RecoverBefore(ctx context.Context, options Options, index uint64, proceed func(Salvage) bool) (kept string, err error) {
	options = options.withDefaults()
	dir := options.Config.Current().Dir
	if _, err := options.FS.List(filepath.Join(dir, logDir)); err != nil {
		return "", fmt.Errorf("%s is not a node's data directory: %w", dir, err)
	}
	lock, err := lockDirectory(options.FS, options.Config.Current())
	if err != nil {
		return "", err
	}
	defer lock.Close()
	self, err := identity.Open(options.FS, filepath.Join(dir, raftDir))
	if err != nil {
		return "", err
	}
	machine := fsm.New(fsm.Options{Logger: options.Logger})
	salvage, err := salvage(options, self, machine, index)
	if err != nil {
		return "", err
	}
	if !proceed(salvage) {
		return "", ErrDeclined
	}
	former := append([]string{self.ClusterID()}, self.State().FormerClusters...)
	return found(ctx, options, machine, func(s *identity.State) { s.FormerClusters = former[:min(len(former), maxFormerClusters)] })
}

// salvage loads all that the node holds into machine: its AOF, then the rest of its log,
// up to any index that it must stop before.
func salvage(options Options, self *identity.File, machine *fsm.Machine, before uint64) (_ Salvage, err error) {
	storage, err := openStorage(options, func(error) {}) // the call that fails returns the error too
	if err != nil {
		return Salvage{}, fmt.Errorf("%w; recover from another survivor, or use 'holdfast restore' on this one's %s", err, aofDir)
	}
	defer func() { err = errors.Join(err, storage.close()) }()
	if err := errors.Join(storage.aof.SetClusterID(self.ClusterID()), machine.Restore(storage.aof.Load)); err != nil {
		return Salvage{}, err
	}
	confirmed := machine.Position().Index
	last := max(confirmed, storage.log.Stats().LastIndex)
	if before == 0 {
		reportCrash(options.Logger, storage.log, crashmark.Read(options.FS, crashMarkPath(options.Config.Current().Dir)))
	} else if before <= confirmed || before > last {
		return Salvage{}, fmt.Errorf("this node has applied the entries up to %d and holds those up to %d, "+
			"so the first to leave out must be from %d to %d", confirmed, last, confirmed+1, last)
	} else {
		last = before - 1
	}
	var fragments fragment.Assembler
	for index := confirmed + 1; index <= last; index++ {
		var entry raft.Log
		if err := storage.log.GetLog(index, &entry); err != nil {
			return Salvage{}, err
		}
		if err := applyEntry(machine, &fragments, &entry, nil); err != nil {
			return Salvage{}, err
		}
	}

	result := Salvage{
		ClusterID: self.ClusterID(), LastIndex: last, Unconfirmed: last - confirmed,
		LastWrite: time.UnixMilli(machine.Position().Time),
	}
	for _, seat := range rosterOf(storage.membershipAt(last).configuration) {
		if string(seat.id) != self.State().NodeID {
			result.Others = append(result.Others, seat.name)
		}
	}
	for _, db := range machine.Stats().Databases {
		result.Keys += db.Keys
	}
	return result, nil
}
