package bootstrap

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"

	"github.com/holdfast-kv/holdfast/cluster/internal/apply"
	"github.com/holdfast-kv/holdfast/cluster/internal/crashmark"
	"github.com/holdfast-kv/holdfast/cluster/internal/datadir"
	"github.com/holdfast-kv/holdfast/cluster/internal/fragment"
	"github.com/holdfast-kv/holdfast/cluster/internal/identity"
	"github.com/holdfast-kv/holdfast/cluster/internal/roster"
	"github.com/holdfast-kv/holdfast/cluster/internal/storage"
	"github.com/holdfast-kv/holdfast/fsm"
)

// maxFormerClusters is how many recoveries in a row a node remembers.
const maxFormerClusters = 16

// ErrDeclined is Recover's result when it was not told to go on. Nothing has changed.
var ErrDeclined = errors.New("nothing was changed")

// Salvage describes what one survivor holds. See cluster.Salvage for the fields.
type Salvage struct {
	ClusterID   string
	Others      []string
	LastIndex   uint64
	LastWrite   time.Time
	Unconfirmed uint64
	Keys        int
}

// Recover turns the data directory of a stopped node into that of a new cluster of
// one, for when the majority is lost for good. It shows proceed what would be kept,
// and goes on only if that returns true. The old files move to the returned folder.
// Unless before is 0, the entries from that index on are left out.
func Recover(ctx context.Context, options storage.Options, before uint64, proceed func(Salvage) bool) (kept string, err error) {
	dir := options.Settings.Dir
	if _, err := options.FS.List(filepath.Join(dir, datadir.LogDir)); err != nil {
		return "", fmt.Errorf("%s is not a node's data directory: %w", dir, err)
	}
	lock, err := datadir.Lock(options.FS, options.Settings)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	self, err := identity.Open(options.FS, filepath.Join(dir, datadir.RaftDir))
	if err != nil {
		return "", err
	}
	machine := fsm.New(fsm.Options{Logger: options.Logger})
	salvage, err := salvage(options, self, machine, before)
	if err != nil {
		return "", err
	}
	if !proceed(salvage) {
		return "", ErrDeclined
	}
	former := append([]string{self.ClusterID()}, self.State().FormerClusters...)
	return create(ctx, options, machine, func(s *identity.State) { s.FormerClusters = former[:min(len(former), maxFormerClusters)] })
}

// salvage loads all that the node holds into machine: its AOF, then the rest of its log,
// up to any index that it must stop before.
func salvage(options storage.Options, self *identity.File, machine *fsm.Machine, before uint64) (_ Salvage, err error) {
	store, err := storage.Open(options, func(error) {}) // the call that fails returns the error too
	if err != nil {
		return Salvage{}, fmt.Errorf("%w; recover from another survivor, or use 'holdfast restore' on this one's %s", err, datadir.AOFDir)
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if err := errors.Join(store.AOF.SetClusterID(self.ClusterID()), machine.Restore(store.AOF.Load)); err != nil {
		return Salvage{}, err
	}
	confirmed := machine.Position().Index
	last := max(confirmed, store.Log.Stats().LastIndex)
	switch {
	case before == 0:
		crashmark.Read(options.FS, crashmark.Path(options.Settings.Dir)).Report(options.Logger, store.Log)
	case before <= confirmed || before > last:
		return Salvage{}, fmt.Errorf("this node has applied the entries up to %d and holds those up to %d, "+
			"so the first to leave out must be from %d to %d", confirmed, last, confirmed+1, last)
	default:
		last = before - 1
	}
	var fragments fragment.Assembler
	for index := confirmed + 1; index <= last; index++ {
		var entry raft.Log
		if err := store.Log.GetLog(index, &entry); err != nil {
			return Salvage{}, err
		}
		if err := apply.Entry(machine, &fragments, &entry, nil); err != nil {
			return Salvage{}, err
		}
	}

	result := Salvage{
		ClusterID: self.ClusterID(), LastIndex: last, Unconfirmed: last - confirmed,
		LastWrite: time.UnixMilli(machine.Position().Time),
	}
	for _, member := range roster.Of(store.MembershipAt(last).Configuration) {
		if string(member.ID) != self.State().NodeID {
			result.Others = append(result.Others, member.Name)
		}
	}
	for _, db := range machine.Stats().Databases {
		result.Keys += db.Keys
	}
	return result, nil
}
