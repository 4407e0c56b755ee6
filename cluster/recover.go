package cluster

import (
	"context"
	"time"

	"github.com/holdfast-kv/holdfast/aof"
	"github.com/holdfast-kv/holdfast/cluster/internal/bootstrap"
)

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
	return bootstrap.Recover(ctx, options.withDefaults().files(), index, func(s bootstrap.Salvage) bool { return proceed(Salvage(s)) })
}

// Restore makes a data directory that holds no data into that of a new cluster of one,
// with whatever aof.Replay reads at source. Nodes that are given the same, and are started
// with join, form one cluster.
func Restore(ctx context.Context, options Options, source string, replay aof.ReplayOptions) (aof.Summary, error) {
	return bootstrap.Restore(ctx, options.withDefaults().files(), source, replay)
}
