package scenario

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"aodvd/testbed/lab"
)

func planWithGroup(keys string) (*lab.Plan, error) {
	s, err := Parse("{medium: lockstep, nodes: 6, topology: line, "+keys+"}", "test.yaml", Options{Media: []string{"lockstep"}})
	if err != nil {
		return nil, err
	}
	return s.Points()[0].Plan(1)
}

func TestGroupFlows(t *testing.T) {
	for traffic, flows := range map[string]int{
		"listeners: 4": 4, "listeners: all": 5, "listeners: [1, 2, 3, 4, 5]": 5, "senders: all, listeners: all": 30, "senders: [0, 1], listeners: [1, 2]": 3,
	} {
		p, err := planWithGroup("traffic: {" + traffic + "}")
		if err != nil || len(p.Flows) != flows {
			t.Fatalf("%s: %v, or not %d flows", traffic, err, flows)
		}
		for _, f := range p.Flows {
			first := p.Flows[slices.IndexFunc(p.Flows, func(other lab.Flow) bool { return other.From == f.From })]
			if f.From == f.To || f.Group.String() != "239.77.0.1" || len(f.Times) == 0 || !slices.Equal(f.Times, first.Times) {
				t.Errorf("%s: %+v", traffic, f)
			}
		}
		if !slices.Contains(p.Nodes[3].Settings, "multicast.groups="+labGroups) || WriteTraffic(io.Discard, p) == nil || (lab.Abilities{}).Check("sim", p) == nil {
			t.Errorf("%s: the nodes lack the group, or ns-2 or another medium takes it", traffic)
		}
	}
}

func TestBadGroupFlows(t *testing.T) {
	for traffic, want := range map[string]string{
		"senders: 2": "needs listeners", "listeners: 7": "listeners", "listeners: 0": "listeners", "listeners: [9]": "9",
		"listeners: 2, transport: tcp": "is UDP", "listeners: 2, flows: 2": "exclude each other", "senders: [1], listeners: [1]": "gets no packet",
		"listeners: 2, start: 40s": "gets no packet",
	} {
		if _, err := planWithGroup("traffic: {" + traffic + "}"); !strings.Contains(fmt.Sprint(err), want) || err == nil {
			t.Errorf("%s: got %v, want %q", traffic, err, want)
		}
	}
}
