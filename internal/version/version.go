// Package version says which build this is.
package version

import "runtime/debug"

// Version is set by the linker: -X aodvd/internal/version.Version=1.2.3.
var Version string

// String returns Version or, failing that, what the Go tool recorded.
func String() string {
	if Version != "" {
		return Version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
