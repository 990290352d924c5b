// Command aodvctl inspects and steers a running aodvd.
package main

import (
	"context"
	"os"

	"aodvd/internal/ctl"
)

func main() {
	os.Exit(ctl.Run(context.Background(), os.Args[1:], os.Stdout, os.Stderr))
}
