// Package medium opens the media that run a lab.Plan, by name.
package medium

import (
	"fmt"
	"io"
	"strings"

	"aodvd/testbed/hwsimmedium"
	"aodvd/testbed/internal/lockstep"
	"aodvd/testbed/lab"
	"aodvd/testbed/ns2"
	"aodvd/testbed/ns3"
	"aodvd/testbed/simmedium"
	"aodvd/testbed/sshmedium"
)

// Names lists the media. The first is the default.
var Names = []string{"netns", "ns3", "hwsim", "sim", "lockstep", "ssh", "ns2"}

// Options are what a medium needs besides a plan.
type Options struct {
	// Aodvd is the daemon's path. If empty, it is looked for beside this program and on PATH.
	Aodvd string
	// Inventory is the file that lists the machines of the ssh medium.
	Inventory string
	// Log is told of slow steps, such as a first build. It may be nil.
	Log io.Writer
}

// Open returns the named medium. It starts nothing.
func Open(name string, options Options) (lab.Medium, error) {
	switch name {
	case "netns":
		return bridged{options.Aodvd}, nil
	case "ns2":
		return ns2.Medium{}, nil
	case "hwsim":
		return hwsimmedium.New(hwsimmedium.Options{Aodvd: options.Aodvd, Log: options.Log}), nil
	case "ssh":
		return sshmedium.New(sshmedium.Options{Inventory: options.Inventory, Log: options.Log}), nil
	case "sim":
		return simmedium.New(), nil
	case "lockstep":
		return &lockstep.Medium{Log: options.Log}, nil
	case "ns3":
		return ns3.Medium{Aodvd: options.Aodvd, Log: options.Log}, nil
	}
	return nil, fmt.Errorf("unknown medium %q: choose one of %s", name, strings.Join(Names, ", "))
}
