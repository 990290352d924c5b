package hwsimmedium_test

import (
	"strings"
	"testing"
	"time"

	"aodvd/testbed/handworked"
	"aodvd/testbed/hwsim"
	"aodvd/testbed/hwsimmedium"
	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
	"aodvd/testbed/qemu"
)

func TestHandWorked(t *testing.T) {
	if err := qemu.Installed(); err != nil && hwsim.Available(t.Context()) != nil {
		meshtest.Missing(t, "%v", err)
	}
	handworked.FourCases(t, hwsimmedium.New(hwsimmedium.Options{
		Aodvd: meshtest.Program(t, "aodvd"), Aodvlab: meshtest.Program(t, "aodvlab"), Log: t.Output(),
	}))
}

func TestRefusals(t *testing.T) {
	for want, change := range map[string]func(*lab.Plan){
		"babeld":       func(p *lab.Plan) { p.Router = lab.Babeld },
		"channel rate": func(p *lab.Plan) { p.ChannelRate = 2e6 },
		"queue":        func(p *lab.Plan) { p.Queue = lab.FIFO },
		"bulk TCP":     func(p *lab.Plan) { p.Flows = []lab.Flow{{To: 1, Transport: lab.TCP, Size: 100}} },
		"node 3":       func(p *lab.Plan) { p.Nodes[3].Settings = []string{"no_such=1"} },
		// The twelfth node comes within range of the other eleven after 7.5 s.
		"at 7.5s: hwsim holds at most 64 links": func(p *lab.Plan) {
			p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{X: 1000}, {At: 10 * time.Second}}})
		},
	} {
		p := &lab.Plan{Duration: 10 * time.Second, Range: 250}
		for range 11 {
			p.Nodes = append(p.Nodes, lab.Node{Track: []lab.Waypoint{{}}})
		}
		change(p)
		if err := hwsimmedium.New(hwsimmedium.Options{}).Check(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}
