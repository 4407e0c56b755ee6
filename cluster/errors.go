package cluster

import "errors"

// The text of each error is the reply that the client gets.
var (
	// ErrClusterDown means that the request was not applied and never will be.
	ErrClusterDown = errors.New("CLUSTERDOWN no quorum is reachable from this node; the command was not applied")
	// ErrUncertain means that the request may have been applied, or may be later.
	ErrUncertain = errors.New("UNCERTAIN this node lost track of the command; it may or may not be applied")
	// ErrDiskFull means that the request was not applied because this node has
	// less free disk than min-free-disk.
	ErrDiskFull = errors.New("MISCONF this node's disk is nearly full; the command was not applied")
	// ErrRemoved means that the request was not applied because this node is no
	// longer a member.
	ErrRemoved = errors.New("CLUSTERDOWN this node was removed from its cluster; connect to a member")
	// ErrOnHold means that the request was not applied because this node is in doubt
	// about its cluster. It comes wrapped, with a colon and what to do.
	ErrOnHold = errors.New("CLUSTERDOWN this node is on hold")
	// ErrDiverged means that the request was not applied because this node's data differs
	// from another member's. The reply goes on to say what to do.
	ErrDiverged = errors.New("CLUSTERDOWN this node's data differs")

	errStopping = errors.New("CLUSTERDOWN this node is shutting down; the command was not applied")
	errTooLarge = errors.New("ERR the request is too large to replicate")
)

// errNoLeader is internal: the caller waits for a leader and tries again.
var errNoLeader = errors.New("no leader is reachable")

// errUnreachable means that an order was never sent.
var errUnreachable = errors.New("the node cannot be reached")
