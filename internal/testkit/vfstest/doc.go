// Package vfstest is an in-memory file system that can fail, hang or lose power
// at any operation.
//
// It keeps what is durable apart from what is merely written. A test runs a
// workload once to count its operations, then once for each of them with a fault
// there, and checks what a restart finds; [EachFault] is that loop.
package vfstest
