// Package hclogslog lets the HashiCorp libraries log through log/slog. It can
// lower the level of their routine messages and thin out the ones they repeat,
// such as a failed heartbeat to a peer that is down.
package hclogslog
