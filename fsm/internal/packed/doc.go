// Package packed is the sequence of byte strings beneath lists, sorted sets and
// streams: a counted, copy-on-write B+tree whose leaves are pages of bytes.
//
// A record is reached by its position in O(log n), and a sorted sequence can be
// searched in the same time. Pages hold no pointers and spend about three bytes on
// a record, so the garbage collector sees a few objects for each 8 KiB. A sequence
// that fits one page is one allocation.
//
// Each node belongs to the generation that made it. A fork starts the next
// generation, and copies a node of an older one before it first writes to it.
//
// A record's bytes are never overwritten. A slice that a sequence returns
// therefore stays valid after any later write, though it pins its page.
package packed
