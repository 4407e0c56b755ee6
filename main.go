// Holdfast is a Redis-compatible store that never loses an acknowledged write.
// This is its one program: with no subcommand, it runs a node.
package main

import "github.com/holdfast-kv/holdfast/internal/tool/cli"

func main() { cli.Main() }
