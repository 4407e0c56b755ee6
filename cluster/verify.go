package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/holdfast-kv/holdfast/internal/base/task"
)

// Verification is the result of comparing the members' states.
type Verification struct {
	// Index is the log index at which they were compared.
	Index   uint64   `json:"index"`
	Digests []Digest `json:"digests"`
}

// Digest is one member's answer. Exactly one of Sum and Error is set.
type Digest struct {
	Name  string `json:"name"`
	Sum   string `json:"sum,omitempty"`
	Error string `json:"error,omitempty"`
}

// Diverged reports whether two members gave different digests.
func (v Verification) Diverged() bool {
	answered := slices.DeleteFunc(slices.Clone(v.Digests), func(d Digest) bool { return d.Sum == "" })
	return slices.ContainsFunc(answered, func(d Digest) bool { return d.Sum != answered[0].Sum })
}

// Agreed reports whether every member answered, and all alike.
func (v Verification) Agreed() bool {
	return !v.Diverged() && !slices.ContainsFunc(v.Digests, func(d Digest) bool { return d.Sum == "" })
}

// verifier compares the members' states for one reign.
type verifier struct {
	member *member
	reign  *reign
	// mu lets one comparison run at a time, since each walks all the data on every node.
	mu sync.Mutex
}

// run compares at the configured interval. It leaves an idle cluster alone, as a
// comparison writes to the log.
func (v *verifier) run() {
	compared, at := v.reign.commitIndex(), time.Now()
	for task.Sleep(v.reign.ctx, task.UntilTick(time.Second)) {
		interval := v.member.settings().VerifyInterval
		if interval == 0 || time.Since(at) < interval || v.reign.commitIndex() == compared {
			continue
		}
		result, err := v.verify()
		if err != nil {
			return
		}
		compared, at = result.Index, time.Now()
	}
}

func (v *verifier) verify() (Verification, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	index, err := v.reign.sequencer.check(v.reign.ctx)
	if err != nil {
		return Verification{}, err
	}
	result := v.collect(index)
	if v.reign.ctx.Err() != nil {
		return Verification{}, errNoLeader
	}
	if result.Diverged() {
		v.member.log.Error("the members' digests", "index", index, "digests", result.Digests)
		ctx, cancel := context.WithTimeout(v.reign.ctx, v.member.timing.silence())
		defer cancel()
		v.member.orderAll(ctx, order{Verb: verbMismatch, Index: index})
	}
	return result, nil
}

// collect gathers the digests. The others get the request timeout, plus a multiple
// of the time that this node needs for its own.
func (v *verifier) collect(index uint64) Verification {
	const slowestPeer = 4
	ctx, cancel := context.WithCancel(v.reign.ctx)
	defer cancel()
	go func() {
		began := time.Now()
		_, _ = v.member.digests.at(ctx, index) // its result is gathered with the others
		task.Sleep(ctx, v.member.settings().RequestTimeout+slowestPeer*time.Since(began))
		cancel()
	}()
	result := Verification{Index: index}
	for _, answer := range v.member.orderAll(ctx, order{Verb: verbDigest, Index: index}) {
		digest := Digest{Name: answer.seat.name, Sum: answer.Digest}
		if answer.err != nil {
			digest.Error = answer.err.Error()
		}
		result.Digests = append(result.Digests, digest)
	}
	return result
}
