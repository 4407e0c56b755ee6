// Package heap measures this process's memory, for INFO, and for maxmemory while the
// cluster is at level.First.
//
// Garbage must not count against maxmemory, or writes would fail at random with
// half the heap free. So the limit is held against what the last collection found
// alive, and a collection is asked for when that figure may be out of date.
package heap
