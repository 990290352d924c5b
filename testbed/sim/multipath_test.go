package sim

import (
	"testing"

	"aodvd/internal/aodv"
)

func TestScenariosWithMultipath(t *testing.T) {
	for name, modes := range map[string][]aodv.MultipathMode{
		"source": {aodv.MultipathSource},
		"router": {aodv.MultipathRouter},
		"mixed":  {aodv.MultipathOff, aodv.MultipathSource, aodv.MultipathRouter, aodv.MultipathRouter},
	} {
		t.Run(name, func(t *testing.T) {
			count := *scenarios / 2
			c := runSeeds(t, Scenario{Density: 0.5, Droppers: 0.05, Tune: func(w *Network, c *NodeConfig) {
				p := &c.Params
				p.Multipath, p.LocalRepair, p.Refresh = pick(w, modes...), w.chance(0.2), w.chance(0.8)
				if w.chance(0.3) {
					withWatchdog(w, c)
				}
			}}, count)
			if c.Spares < int(count/50) {
				t.Errorf("spares were used only %d times", c.Spares)
			}
		})
	}
}
