// Package command describes commands without running them. Each is declared
// once, as a Spec, and one Table of them drives dispatch, routing, access
// control, COMMAND and the manual.
package command
