// Package manual checks the README and docs/: that the commands of the README and the
// tutorial print what the pages show, and that every link leads somewhere.
package manual
