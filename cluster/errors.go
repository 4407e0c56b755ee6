package cluster

import (
	"github.com/holdfast-kv/holdfast/cluster/internal/bootstrap"
	"github.com/holdfast-kv/holdfast/cluster/internal/failure"
	"github.com/holdfast-kv/holdfast/cluster/internal/snapshot"
)

// The text of each error is the reply that the client gets.
var (
	// ErrClusterDown means that the request was not applied and never will be.
	ErrClusterDown = failure.ErrClusterDown
	// ErrUncertain means that the request may have been applied, or may be later.
	ErrUncertain = failure.ErrUncertain
	// ErrDiskFull means that the request was not applied because this node has
	// less free disk than min-free-disk.
	ErrDiskFull = failure.ErrDiskFull
	// ErrRemoved means that the request was not applied because this node is no
	// longer a member.
	ErrRemoved = failure.ErrRemoved
	// ErrOnHold means that the request was not applied because this node is in doubt
	// about its cluster. It comes wrapped, with a colon and what to do.
	ErrOnHold = failure.ErrOnHold
	// ErrDiverged means that the request was not applied because this node's data differs
	// from another member's. The reply goes on to say what to do.
	ErrDiverged = failure.ErrDiverged
	// ErrSaveRunning refuses a background save during another.
	ErrSaveRunning = snapshot.ErrSaveRunning
)

// ErrStartOver is Run's result when the node cannot go on with the data that it has. Open
// it again: it sets those files aside, if it has not yet, and joins as a new member.
var ErrStartOver = failure.ErrStartOver

// ErrDeclined is Recover's result when it was not told to go on. Nothing has changed.
var ErrDeclined = bootstrap.ErrDeclined
