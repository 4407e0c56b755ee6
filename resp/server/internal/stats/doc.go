// Package stats counts what a node's clients do, cheaply enough for every command.
package stats
