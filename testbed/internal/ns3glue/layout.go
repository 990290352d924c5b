package ns3glue

import (
	"cmp"
	"errors"
	"fmt"

	"aodvd/testbed/lab"
)

// defaultTries is 802.11's short retry limit.
const defaultTries = 7

// These are ns-3's names.
var (
	fixedRates   = map[int]string{1e6: "DsssRate1Mbps", 2e6: "DsssRate2Mbps", 5.5e6: "DsssRate5_5Mbps", 11e6: "DsssRate11Mbps"}
	rateManagers = map[lab.RateControl]string{lab.Minstrel: "ns3::MinstrelWifiManager", lab.ARF: "ns3::ArfWifiManager"}
)

// CheckRadio refuses what ns-3's 802.11b cannot do, in the name of a medium.
func CheckRadio(medium string, p *lab.Plan) error {
	if _, ok := fixedRates[p.ChannelRate]; !ok && p.ChannelRate != 0 {
		return fmt.Errorf("the %s medium has a channel rate of 1, 2, 5.5 or 11 Mb/s, not %g", medium, float64(p.ChannelRate)/1e6)
	}
	if p.Radio.RateControl == lab.Minstrel && p.Radio.Tries != 0 {
		return errors.New("minstrel decides how often a frame is tried: leave radio.tries out, or use arf")
	}
	return nil
}

// AppendLayout writes a plan's radios and places as src/layout.h reads them.
// overhears says which nodes see the frames between others.
func AppendLayout(text []byte, p *lab.Plan, overhears func(node int) bool) []byte {
	rate := cmp.Or(rateManagers[p.Radio.RateControl], fixedRates[cmp.Or(p.ChannelRate, lab.DefaultChannelRate)])
	ways := directions(p)
	count := len(ways)
	if p.Links == nil {
		count = -1
	}
	text = fmt.Appendln(text, len(p.Nodes), p.Seed, rate, cmp.Or(p.Radio.Tries, defaultTries),
		Bit(p.Radio.Fading != ""), p.Range, Bit(p.Queue != lab.FIFO), count)
	for _, q := range ways {
		text = fmt.Appendln(text, q.From, q.To, q.Delivery, q.MaxSize)
	}
	for i, node := range p.Nodes {
		track := node.Track
		if p.Links != nil || len(track) == 0 {
			track = []lab.Waypoint{{}}
		}
		text = fmt.Appendln(text, Bit(overhears(i)), len(track))
		for _, w := range track {
			text = fmt.Appendln(text, w.At.Seconds(), w.X, w.Y)
		}
	}
	return text
}

// directions lists both ways of each fixed link, once each.
func directions(p *lab.Plan) (all []lab.Quality) {
	index := map[[2]int]int{}
	for _, l := range p.Links {
		for _, way := range [][2]int{l, {l[1], l[0]}} {
			if _, seen := index[way]; !seen && way[0] != way[1] {
				index[way], all = len(all), append(all, lab.Quality{From: way[0], To: way[1], Delivery: 1})
			}
		}
	}
	for _, q := range p.Qualities {
		if i, linked := index[[2]int{q.From, q.To}]; linked {
			all[i] = q
		}
	}
	return all
}

// Bit is a flag as the programs read it.
func Bit(set bool) int {
	if set {
		return 1
	}
	return 0
}
