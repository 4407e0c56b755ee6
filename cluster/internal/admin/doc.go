// Package admin takes an operator's command, given at any node, to the node that must carry
// it out: the leader, a named member, or whichever runs a script.
//
// Its errors are worded as Redis replies.
package admin
