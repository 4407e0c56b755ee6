// Package version names the release.
package version

// Version is Holdfast's release. A packaged build sets it with the linker's -X flag.
var Version = "0.1.0"
