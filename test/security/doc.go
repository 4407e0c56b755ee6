// Package security tests ACL users, TLS and the cluster's secret on real processes.
package security
