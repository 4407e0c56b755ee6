// Package acl is Redis's access control: users, the rules that build them, and
// the check of a command against them.
//
// It is pure, so the state machine and the server reach the same verdict from the
// same users. A User never changes once built, and holds no password in clear.
package acl
