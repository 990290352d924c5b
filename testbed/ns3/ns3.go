// Package ns3 runs the ns-3 network simulator beside real daemons.
//
// ns-3 is under the GPL, so it stays a separate process, which is compiled
// against the machine's own ns-3 when first needed.
package ns3

import (
	"context"

	"aodvd/testbed/internal/ns3glue"
)

// CacheVariable names the folder for compiled programs, in place of aodvlab's
// folder in the user's cache.
const CacheVariable = ns3glue.CacheVariable

// ErrNotInstalled means that ns-3 or a compiler is missing.
var ErrNotInstalled = ns3glue.ErrNotInstalled

// Installed returns ErrNotInstalled unless programs can be compiled.
func Installed(ctx context.Context) error { return ns3glue.Installed(ctx) }
