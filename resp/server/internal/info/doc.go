// Package info writes the reply to INFO. It only reads, from the Sources that it is given.
// To add a section, list it in info.go.
package info
