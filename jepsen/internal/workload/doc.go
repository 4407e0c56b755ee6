// Package workload holds what the clients do, and the checkers that judge it. Each
// file has one workload beside its checker.
//
// A checker is a pure function of the history. It holds the product to its errors:
// an operation that was refused or stopped must leave no trace, and one
// whose outcome is unknown may take effect once. Written values are unique and
// positive, and 0 stands for a missing key.
package workload
