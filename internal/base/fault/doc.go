// Package fault lets a fault-injection test skew a node's clock. The hook exists only
// in a program built with the tag "faults"; without it, it compiles to nothing.
//
// With the tag, the environment variable FAULTS_CLOCK_FILE may name a file that holds a
// duration such as "-90s", which is added to Now. The file is read again every 20 ms.
// A missing file means no offset, and one that does not parse (it is being written)
// leaves the offset as it was.
package fault
