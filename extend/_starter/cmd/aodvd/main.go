// Command aodvd is the daemon, with this module's hooks.
package main

import (
	"os"

	"aodvd/extend/aodvd"

	_ "research/hooks"
)

func main() { os.Exit(aodvd.Main()) }
