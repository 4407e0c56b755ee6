// Package replication runs real Redis servers behind a cluster and in front of one.
package replication
