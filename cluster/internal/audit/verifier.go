package audit

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
	"github.com/holdfast-kv/holdfast/internal/base/config"
	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Verifier compares the members' digests, for one term of a leader. The context given
// to its methods ends with that term.
type Verifier struct {
	// Auditor is this node's own, whose peers and digests it uses.
	Auditor     *Auditor
	Settings    func() *config.Config
	CommitIndex func() uint64
	// Check commits an entry at which every node digests its state, and returns its index.
	Check func(context.Context) (uint64, error)

	// mu lets one comparison run at a time, since each walks all the data on every node.
	mu sync.Mutex
}

// Run compares at the configured interval. It leaves an idle cluster alone, as a
// comparison writes to the log.
func (v *Verifier) Run(ctx context.Context) {
	compared, at := v.CommitIndex(), time.Now()
	for task.Sleep(ctx, task.UntilTick(time.Second)) {
		interval := v.Settings().VerifyInterval
		if interval == 0 || time.Since(at) < interval || v.CommitIndex() == compared {
			continue
		}
		result, err := v.Verify(ctx)
		if err != nil {
			return
		}
		compared, at = result.Index, time.Now()
	}
}

// Verify has every member digest its state at one index, and tells them all if they differ.
func (v *Verifier) Verify(ctx context.Context) (rpc.Verification, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	index, err := v.Check(ctx)
	if err != nil {
		return rpc.Verification{}, err
	}
	result := v.collect(ctx, index)
	if ctx.Err() != nil {
		return rpc.Verification{}, failure.ErrNoLeader
	}
	if Differ(result.Digests) {
		v.Auditor.Log.Error("the members' digests", "index", index, "digests", result.Digests)
		ctx, cancel := context.WithTimeout(ctx, v.Auditor.Timing.Silence())
		defer cancel()
		v.Auditor.Peers.CallAll(ctx, v.Auditor.Roster(), rpc.Request{Verb: rpc.VerbMismatch, Index: index})
	}
	return result, nil
}

// collect gathers the digests. The others get the request timeout, plus a multiple
// of the time that this node needs for its own.
func (v *Verifier) collect(ctx context.Context, index uint64) rpc.Verification {
	const slowestPeer = 4
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		began := time.Now()
		_, _ = v.Auditor.digests.at(ctx, index) // its result is gathered with the others
		task.Sleep(ctx, v.Settings().RequestTimeout+slowestPeer*time.Since(began))
		cancel()
	}()
	result := rpc.Verification{Index: index}
	for _, answer := range v.Auditor.Peers.CallAll(ctx, v.Auditor.Roster(), rpc.Request{Verb: rpc.VerbDigest, Index: index}) {
		digest := rpc.Digest{Name: answer.Member.Name, Sum: answer.Digest}
		if answer.Err != nil {
			digest.Error = answer.Err.Error()
		}
		result.Digests = append(result.Digests, digest)
	}
	return result
}

// Differ reports whether two members gave different digests.
func Differ(digests []rpc.Digest) bool {
	answered := slices.DeleteFunc(slices.Clone(digests), func(d rpc.Digest) bool { return d.Sum == "" })
	return slices.ContainsFunc(answered, func(d rpc.Digest) bool { return d.Sum != answered[0].Sum })
}
