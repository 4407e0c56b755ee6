// Package replication_test runs real Redis servers behind a cluster and in front of one.
package replication_test
