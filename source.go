// Package aodvd holds the project's own source. `aodvlab new` copies it into a
// researcher's module, which then builds against the very version that made it,
// with no clone at hand. To add to the programs, see package extend.
package aodvd

import "embed"

// Source has all that aodvd, aodvctl and aodvlab are built from.
//
//go:embed go.mod go.sum source.go cmd extend all:extend/_starter internal testbed
var Source embed.FS
