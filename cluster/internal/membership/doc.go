// Package membership has the leader add, promote and remove members, and hand over the lead.
//
// What to change is decided in plan.go, a pure function of the leader's view, so that every case can be
// tested as a table. The Manager builds that view and makes one change at a time.
package membership
