// Package repair has a node whose data is damaged, or was outvoted, start over as a new
// member.
//
// Such a node may still hold the only other copy of an acknowledged write. So it waits until
// the others show a quorum without it, gives up its log only together with its ID, and deletes
// nothing.
package repair
