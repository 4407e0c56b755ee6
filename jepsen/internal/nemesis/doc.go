// Package nemesis does the faults.
//
// Each nemesis belongs to a lane. Those of one lane take turns, and the lanes run at
// once, so that a node can be killed or replaced during a partition while its
// clock is wrong. A turn injects one fault, looks for evidence that it reached the
// cluster, and undoes it.
//
// A fault at a random time seldom falls in a window of microseconds, and a mistake made
// there seldom shows. So some turns are aimed: they hold a node at one step, strike it
// there, and then make the cluster depend on what that node did.
//
// No turn goes beyond what the product promises to survive: one node at a time loses
// its files, and only a minority of the clocks is wrong.
package nemesis
