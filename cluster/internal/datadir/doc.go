// Package datadir knows what a data directory holds, locks it, and replaces its contents.
//
// A replacement is built beside the live files and then moved in, in steps that can be
// repeated after a crash at any point. What it replaces is kept, never deleted.
package datadir
