// Command aodvlab runs experiments on aodvd.
package main

import (
	"os"

	"aodvd/testbed/aodvlab"
)

func main() { os.Exit(aodvlab.Main()) }
