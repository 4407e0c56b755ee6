package failure

import "errors"

// The text of each of these is the reply that the client gets. Only after ErrUncertain may the
// request still be applied. Package cluster says what each means.
var (
	ErrClusterDown = errors.New("CLUSTERDOWN no quorum is reachable from this node; the command was not applied")
	ErrUncertain   = errors.New("UNCERTAIN this node lost track of the command; it may or may not be applied")
	ErrDiskFull    = errors.New("MISCONF this node's disk is nearly full; the command was not applied")
	ErrRemoved     = errors.New("CLUSTERDOWN this node was removed from its cluster; connect to a member")
	ErrOnHold      = errors.New("CLUSTERDOWN this node is on hold")
	ErrDiverged    = errors.New("CLUSTERDOWN this node's data differs")
	ErrStopping    = errors.New("CLUSTERDOWN this node is shutting down; the command was not applied")
	ErrTooLarge    = errors.New("ERR the request is too large to replicate")
)

// ErrNoLeader is internal: the caller waits for a leader and tries again.
var ErrNoLeader = errors.New("no leader is reachable")

// ErrStartOver ends the run of a node that cannot go on with the data that it has.
var ErrStartOver = errors.New("the node must start over")

// ErrPledgeLapsed means that the level was not raised, and that the leader may go on.
var ErrPledgeLapsed = errors.New("the members' pledges lapsed before the new level could be committed")
