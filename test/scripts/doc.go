// Package scripts checks long scripts and long reads on clusters of real processes.
package scripts
