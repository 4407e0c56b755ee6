// Package config holds a node's settings.
//
// One table declares each setting: its name, default, syntax, meaning, and
// whether it may change while the node runs. That table drives the redis.conf
// reader, environment variables, flags, CONFIG GET, SET and REWRITE, and the
// reference in docs/settings.md. To add a setting, add a field to [Config] and
// a row to the table, then run "go generate ./internal/base/config".
//
// Readers take an immutable snapshot from [Store.Current], which costs one
// atomic load. Errors name the setting and where it came from but never repeat
// a value, since any value might be a misplaced password.
package config

//go:generate go test -run TestReferenceIsCurrent -update
