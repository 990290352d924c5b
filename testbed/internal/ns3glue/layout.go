package ns3glue

import (
	"fmt"

	"aodvd/testbed/lab"
)

// AppendLayout writes a plan's radios and places as src/layout.h reads them.
// overhears says which nodes see the frames between others.
func AppendLayout(text []byte, p *lab.Plan, overhears func(node int) bool) []byte {
	ways := Directions(p)
	count := len(ways)
	if p.Links == nil {
		count = -1
	}
	text = fmt.Appendln(appendRadio(text, p), len(p.Nodes), p.Seed, Bit(p.Radio.Fading != ""), p.Range, Bit(p.Queue != lab.FIFO), count)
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
			text = fmt.Appendln(text, w.At.Seconds(), w.X, w.Y, w.Z)
		}
	}
	return text
}

// Directions lists both ways of each fixed link, once each.
func Directions(p *lab.Plan) (all []lab.Quality) {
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
