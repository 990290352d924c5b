// Command aodvlab is the lab, with this module's hooks.
package main

import (
	"os"

	"aodvd/testbed/aodvlab"

	_ "research/hooks"
)

func main() { os.Exit(aodvlab.Main()) }
