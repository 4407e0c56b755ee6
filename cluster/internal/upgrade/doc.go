// Package upgrade raises the cluster's level, as docs/upgrades.md describes.
//
// The leader's Upgrader commits a level only once every member has pledged it on disk. Pledges
// is each member's side of that, Releases is what gossip says that they could run, and Tracker
// follows the level that is in force.
package upgrade
