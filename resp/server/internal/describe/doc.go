// Package describe renders the command table as the replies of COMMAND and of each
// container's HELP.
package describe
