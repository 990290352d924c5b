package lockstep

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aodvd/internal/aodv/link"
	"aodvd/internal/config"
	"aodvd/testbed/internal/ns3glue"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
)

// describe writes a plan as lockstep.cc reads it.
func describe(p *lab.Plan, configs []*config.Config) []byte {
	bit := ns3glue.Bit
	text := ns3glue.AppendLayout(nil, p, func(node int) bool { return configs != nil && configs[node].Watchdog.Enabled })
	handsBack := slices.ContainsFunc(configs, func(c *config.Config) bool { return newDriver(p.Radio.Driver, c).feedback == link.Frames })
	text = fmt.Appendln(text, cmp.Or(p.Router, lab.Aodvd), int64(p.Warmup), int64(p.Warmup+p.Duration+p.Linger), bit(handsBack), bit(p.Pcap != ""))
	for _, c := range configs {
		text = fmt.Appendln(text, bit(c.Fault.Fault.IsSet()), bit(c.PrimeARP))
	}
	if p.Router == lab.Oracle {
		// It knows every link address too.
		text = append(text, strings.Repeat("0 1\n", len(p.Nodes))...)
	}
	text = fmt.Appendln(text, len(p.Flows))
	for i, f := range p.Flows {
		if f.Group.IsValid() {
			// Its packets start here, in the relay.
			f.Times = nil
		}
		packets := len(f.Times)
		if isBulk(&f) {
			packets = -1
		}
		text = fmt.Appendln(text, f.From, f.To, live.Port(i), bit(f.Transport == lab.TCP), f.Size,
			int64(p.Warmup+f.Start), int64(p.Warmup+f.Stop), packets)
		for _, at := range f.Times {
			text = append(strconv.AppendInt(text, int64(p.Warmup+at), 10), '\n')
		}
	}
	return append(fmt.Appendln(nil, len(text)), text...)
}

func isBulk(f *lab.Flow) bool { return f.Transport == lab.TCP && f.Times == nil }
