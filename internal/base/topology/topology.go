// Package topology is a cluster as Sentinel clients see it: one primary, and some other
// nodes. The cluster works it out, and the Sentinel port tells it.
package topology

import "context"

// Addresses are where clients reach a node, each as host:port.
type Addresses struct {
	Client   string `json:"client,omitempty"`
	Sentinel string `json:"sentinel,omitempty"`
}

// A Node is a member that answers as a Sentinel.
type Node struct {
	ID string
	Addresses
	// Up says that it answers, and is in touch with a leader.
	Up bool
}

// A View is what one node knows at one moment.
type View struct {
	// Self is the ID of that node.
	Self string
	// Primary is the node that clients are sent to. It is zero until there has been one.
	Primary Node
	// Epoch grows whenever the primary changes.
	Epoch uint64
	// Nodes is all of them, the primary included, in the order of admission.
	Nodes []Node
	// Quorum is the size of a majority of the voters.
	Quorum int
	// Lost says that no primary has been up for longer than a failover takes.
	Lost bool
	// Failing says that this node's own clients get errors, and should go elsewhere.
	Failing bool
}

// A Source keeps a View up to date. It is safe for concurrent use.
type Source interface {
	// Watch returns the present view, and a channel that is closed when there is a newer one.
	Watch() (View, <-chan struct{})
	// Confirm returns a view whose primary has answered since the call, so that a client
	// which has just lost its connection is not sent back to the same node. It waits out
	// a failover. If none ends in time, or ctx ends, it returns the present view.
	Confirm(ctx context.Context) View
	// Move makes another ready node the primary, and reports whether there is one.
	Move() bool
	// Withdraw has the cluster name another node before this one stops, and waits briefly for that.
	Withdraw()
}
