package scenario

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"time"

	"aodvd/testbed/lab"
)

// WriteMovement writes a plan's movement as ns-2's setdest would, or with heights as BonnMotion would. It refuses
// fixed links that the nodes' places and the range do not give.
func WriteMovement(w io.Writer, p *lab.Plan) error {
	if p.Links != nil && !linksFollowPlaces(p) {
		return errors.New("these links cannot be written as ns-2 movement, which has only places; line, grid and ring can")
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "#\n# nodes: %d, max x: %.2f, max y: %.2f, range: %.2f, seed: %d\n#\n", len(p.Nodes), p.Width, p.Height, p.Range, p.Seed)
	for i, node := range p.Nodes {
		w := node.Place(0)
		fmt.Fprintf(out, "$node_(%[1]d) set X_ %.12[2]f\n$node_(%[1]d) set Y_ %.12[3]f\n$node_(%[1]d) set Z_ %.12[4]f\n", i, w.X, w.Y, w.Z)
	}
	spatial := p.HasHeights()
	for i, node := range p.Nodes {
		order := func(at time.Duration, to lab.Waypoint, speed float64) {
			height := ""
			if spatial {
				height = fmt.Sprintf(" %.12f", to.Z)
			}
			fmt.Fprintf(out, "$ns_ at %.9f \"$node_(%d) setdest %.12f %.12f%s %.12f\"\n", at.Seconds(), i, to.X, to.Y, height, speed)
		}
		if spatial {
			// Only a setdest with a height has a file's heights read.
			order(0, node.Place(0), 0)
		}
		for k := 1; k < len(node.Track); k++ {
			if a, b := node.Track[k-1], node.Track[k]; distance(a, b) > 0 {
				order(a.At, b, distance(a, b)/(b.At-a.At).Seconds())
			}
		}
	}
	return out.Flush()
}

func linksFollowPlaces(p *lab.Plan) bool {
	free, want := *p, map[[2]int]bool{}
	free.Links = nil
	for _, l := range p.Links {
		want[[2]int{min(l[0], l[1]), max(l[0], l[1])}] = true
	}
	links := free.LinksAt(0)
	for _, l := range links {
		if !want[l] {
			return false
		}
	}
	return len(links) == len(want)
}

// WriteActivity writes a plan's outages as SUMO's activity file would have them.
func WriteActivity(w io.Writer, p *lab.Plan) error {
	out := bufio.NewWriter(w)
	for i, node := range p.Nodes {
		at := func(when time.Duration, action string) {
			fmt.Fprintf(out, "$ns_ at %.9f \"$g(%d) %s\"\n", min(when.Seconds(), maxSeconds), i, action)
		}
		if !node.Off(0) {
			at(0, "start")
		}
		for _, o := range node.Outages {
			if o.Start > 0 {
				at(o.Start, "stop")
			}
			if o.Start == 0 || o.Stop != lab.Forever {
				at(o.Stop, "start")
			}
		}
	}
	return out.Flush()
}

// WriteTraffic writes a plan's flows as ns-2's cbrgen would. Packets that are
// not evenly spaced get a line each, so that ns-2 sends the very same ones.
func WriteTraffic(w io.Writer, p *lab.Plan) error {
	if err := refuseGroups(p); err != nil {
		return err
	}
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "#\n# nodes: %d, max conn: %d, seed: %d\n#\n", len(p.Nodes), len(p.Flows), p.Seed)
	for i, f := range p.Flows {
		name := func(kind string) string { return fmt.Sprintf("%s_(%d)", kind, i) }
		at := func(when time.Duration, object, action string) {
			fmt.Fprintf(out, "$ns_ at %.9f \"$%s %s\"\n", when.Seconds(), object, action)
		}
		agent, class, sink, sinkClass := name("udp"), "UDP", name("null"), "Null"
		if f.Transport == lab.TCP {
			agent, class, sink, sinkClass = name("tcp"), "TCP", name("sink"), "TCPSink"
		}
		fmt.Fprintf(out, "#\n# %d connecting to %d at time %v\n#\n", f.From, f.To, f.Start.Seconds())
		fmt.Fprintf(out, "set %[1]s [new Agent/%s]\n$ns_ attach-agent $node_(%d) $%[1]s\n", agent, class, f.From)
		fmt.Fprintf(out, "set %[1]s [new Agent/%s]\n$ns_ attach-agent $node_(%d) $%[1]s\n", sink, sinkClass, f.To)
		fmt.Fprintf(out, "$%[1]s set packetSize_ %d\n$ns_ connect $%[1]s $%[3]s\n", agent, f.Size, sink)
		switch interval := evenSpacing(f.Times); {
		case f.Times == nil:
			fmt.Fprintf(out, "set %[1]s [new Application/FTP]\n$%[1]s attach-agent $%s\n", name("ftp"), agent)
			at(f.Start, name("ftp"), "start")
			at(f.Stop, name("ftp"), "stop")
		case interval > 0:
			fmt.Fprintf(out, "set %[1]s [new Application/Traffic/CBR]\n$%[1]s set packetSize_ %d\n", name("cbr"), f.Size)
			fmt.Fprintf(out, "$%[1]s set interval_ %.9[2]f\n$%[1]s set random_ 0\n", name("cbr"), interval.Seconds())
			fmt.Fprintf(out, "$%[1]s set maxpkts_ %d\n$%[1]s attach-agent $%[3]s\n", name("cbr"), len(f.Times), agent)
			at(f.Times[0], name("cbr"), "start")
		default:
			for _, when := range f.Times {
				at(when, agent, fmt.Sprint("send ", f.Size))
			}
		}
	}
	return out.Flush()
}

// evenSpacing is the interval between the times, or 0 if there is not just one.
func evenSpacing(times []time.Duration) (interval time.Duration) {
	for i := 1; i < len(times); i++ {
		if i > 1 && times[i]-times[i-1] != interval {
			return 0
		}
		interval = times[i] - times[i-1]
	}
	return interval
}
