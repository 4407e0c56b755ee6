// Package timing says how long a node waits: for its peers, and on behalf of a request.
//
// Both follow from one setting each, so that no other package holds a duration that a slow
// network would prove wrong.
package timing
