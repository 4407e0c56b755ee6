// Package consensus runs hashicorp/raft for one node, and reports who leads.
//
// The library's settings, the guards of package guard, and the workarounds for its slow
// elections and its blindness to a hung disk are all put on here. The other packages can
// therefore take Raft through a few methods, and trust them.
package consensus
