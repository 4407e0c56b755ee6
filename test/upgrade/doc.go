// Package upgrade tests this build against the released one, which it builds from git
// history: in one cluster, on each other's files, and on the same log entries.
package upgrade
