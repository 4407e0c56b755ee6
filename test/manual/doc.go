// Package manual checks the README and docs/: that the commands of the README and the
// tutorial print what the pages show, that every link leads somewhere, and that the tour
// of a write is short and names real code.
package manual
