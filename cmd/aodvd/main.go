// Command aodvd is an AODV (RFC 3561) routing daemon for Linux.
package main

import (
	"os"

	"aodvd/extend/aodvd"
)

func main() { os.Exit(aodvd.Main()) }
