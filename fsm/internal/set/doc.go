// Package set is Redis's set type.
//
// A set is small if it has at most 128 members, all short, or holds only
// integers and at most 512 of them. A small set keeps its integers first, in
// ascending order, then its other members in the order in which they were added.
// Any other set is a table, in the table's order.
//
// Unlike in Redis, a set that comes back within the limits becomes small again:
// its future order must not depend on a past that a rewrite forgets.
package set
