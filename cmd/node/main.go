// Node is the holdfast program under another name, for those who build it from this path.
package main

import "github.com/holdfast-kv/holdfast/internal/tool/cli"

func main() { cli.Main() }
