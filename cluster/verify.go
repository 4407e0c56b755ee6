package cluster

import (
	"slices"

	"github.com/holdfast-kv/holdfast/cluster/internal/audit"
	"github.com/holdfast-kv/holdfast/cluster/internal/rpc"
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
	var digests []rpc.Digest
	for _, digest := range v.Digests {
		digests = append(digests, rpc.Digest(digest))
	}
	return audit.Differ(digests)
}

// Agreed reports whether every member answered, and all alike.
func (v Verification) Agreed() bool {
	return !v.Diverged() && !slices.ContainsFunc(v.Digests, func(d Digest) bool { return d.Sum == "" })
}

// Verify has every member digest its state at one log index. Members that differ
// or do not answer show in the result, not in the error.
func (n *Node) Verify() (Verification, error) {
	result, err := n.admin.AskLeader(rpc.Request{Verb: rpc.VerbVerify})
	verification := Verification{Index: result.Verification.Index}
	for _, digest := range result.Verification.Digests {
		verification.Digests = append(verification.Digests, Digest(digest))
	}
	return verification, err
}

// Heal has a member, given by name or ID, set its files aside and copy the others' data.
// It must be one that differs from the majority, and waits for an operator's word.
func (n *Node) Heal(name string) error { return n.admin.Heal(name) }

// Diverged returns the reply to every request while this node's data is in doubt, or nil.
func (n *Node) Diverged() error { return n.auditor.Hold.Err() }
