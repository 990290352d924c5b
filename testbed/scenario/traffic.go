package scenario

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// traffic is a group of flows.
type traffic struct {
	// at is blamed for too many packets, and origin is the group's file or first key.
	at, origin place
	sources    []source
	// random is set if the sources' ends are drawn with the seed.
	random bool
	// audience takes the place of sources for a multicast group.
	audience *audience
}

// source is a flow before its packets' times are drawn.
type source struct {
	from, to  int
	transport lab.Transport
	size      int
	// start is put off by a random part of stagger.
	start, stagger, stop time.Duration
	// interval is 0 for bulk TCP, and for times that are listed.
	interval time.Duration
	// dither varies each interval by up to half, as random_ does in ns-2.
	dither bool
	// poisson draws each interval from an exponential distribution.
	poisson bool
	// on and off are the mean lengths of bursts and silences, or 0.
	on, off time.Duration
	most    int
	listed  []time.Duration
	// bursts is set for ns-2's sources that are on and off. interval is then that within a burst.
	bursts *bursts
	// segment is the size at which packets are split, or 0.
	segment int
}

// bursts are as in ns-2's Exponential and Pareto sources: a silence, then a whole number of packets.
type bursts struct {
	on, off time.Duration
	// shape is Pareto's, or 0 for exponential lengths.
	shape float64
}

// defaultLife is how long the last flow of a file runs if no duration is given.
const defaultLife = 30 * time.Second

func (p *Point) readTraffic(r *reader) {
	groups := r.groups("traffic")
	if groups == nil {
		groups = []string{"traffic.0."}
	}
	flows, end := 0, time.Duration(0)
	for _, prefix := range groups {
		var t traffic
		if r.has(prefix + "file") {
			t = p.readTrafficFile(r, prefix)
			for _, s := range t.sources {
				end = max(end, s.start+defaultLife)
			}
		} else {
			t = p.readGroup(r, prefix)
		}
		if flows += len(t.sources); flows > MaxFlows {
			r.keep(t.at.errorf("more than the limit of %d flows", MaxFlows))
		}
		p.traffic = append(p.traffic, t)
	}
	if m := p.layout.file; m != nil {
		end = max(end, m.last)
		if !slices.ContainsFunc(p.traffic, func(t traffic) bool { return t.origin == place{file: p.layout.path} }) {
			p.notes = append(p.notes, m.traffic...)
		}
	}
	if !r.has("duration") {
		p.plan.Duration = min(max(p.plan.Duration, (end+time.Second-1).Truncate(time.Second)), MaxDuration)
	}
}

func (p *Point) readTrafficFile(r *reader, prefix string) traffic {
	for _, k := range keys {
		if name, ok := strings.CutPrefix(k.name, "traffic."); ok && name != "file" && r.has(prefix+name) {
			r.fail(prefix+name, "cannot be set for the flows of a file")
		}
	}
	path := p.input(r, prefix+"file")
	t := traffic{at: r.get("duration").place, origin: place{file: path}}
	f, err := r.files.traffic(path)
	if r.keepFileError(prefix+"file", err); err != nil {
		return t
	}
	if p.notes = append(p.notes, f.notes...); path != p.layout.path {
		p.notes = append(p.notes, f.movement...)
	}
	used := map[int]nodeName{}
	for _, c := range f.connections {
		c.from, err = p.layout.findVariable(c.place, c.ends[0], used)
		r.keep(err)
		c.to, err = p.layout.findVariable(c.place, c.ends[1], used)
		if r.keep(err); c.from == c.to {
			r.keep(c.errorf("a flow from $%s to itself", c.ends[0]))
		}
		if c.stop <= c.start && c.start < MaxDuration {
			p.notes.add(c.place, "this flow stops as it starts, and is left out")
		}
		t.sources = append(t.sources, c.source)
	}
	return t
}

func (p *Point) between(r *reader, s source, ends namedPair) source {
	var err error
	s.from, err = p.layout.find(ends.place, ends.from)
	r.keep(err)
	s.to, err = p.layout.find(ends.place, ends.to)
	if r.keep(err); s.from == s.to {
		r.keep(ends.errorf("a flow from node %.40s to itself", ends.from))
	}
	return s
}

func (p *Point) readGroup(r *reader, prefix string) traffic {
	s := source{transport: lab.UDP, stop: MaxDuration, most: MaxPackets + 1}
	s.size = r.whole(prefix+"size", lab.MinSize, maxPacketSize)
	s.interval = seconds(1 / r.number(prefix+"rate", "/s", 0.001, 100_000))
	s.start = r.duration(prefix+"start", 0)
	if r.has(prefix + "stop") {
		if s.stop = r.duration(prefix+"stop", 0); s.stop <= s.start {
			r.fail(prefix+"stop", "is not after the start")
		}
	}
	switch r.word(prefix+"pattern", "cbr", "vbr", "poisson", "bulk") {
	case "poisson":
		s.poisson = true
	case "vbr":
		s.on, s.off = r.duration(prefix+"on", 10*time.Millisecond), r.duration(prefix+"off", 10*time.Millisecond)
	case "bulk":
		s.interval, s.transport = 0, lab.TCP
	}
	if r.has(prefix + "transport") {
		s.transport = lab.Transport(r.word(prefix+"transport", string(lab.UDP), string(lab.TCP)))
		if s.interval == 0 && s.transport == lab.UDP {
			r.fail(prefix+"transport", "bulk traffic needs tcp")
		}
	}
	t, n := traffic{at: r.get(prefix + "rate").place, origin: r.groupPlace(prefix)}, p.layout.nodes
	if r.has(prefix+"listeners") || r.has(prefix+"senders") {
		return p.readAudience(r, prefix, s, t)
	}
	t.random = r.has(prefix+"flows") || !r.has(prefix+"pairs") && p.plan.Links == nil
	if r.has(prefix + "stagger") {
		s.stagger = r.duration(prefix+"stagger", 0)
	} else if t.random {
		// Flows that began together would send in step for ever.
		s.stagger = min(time.Second, p.plan.Duration/10)
	}
	switch {
	case r.has(prefix + "pairs"):
		pairs, err := readPairs(r.get(prefix+"pairs"), "traffic.pairs")
		r.keep(err)
		for _, ends := range pairs[:min(len(pairs), MaxFlows+1)] {
			t.sources = append(t.sources, p.between(r, s, ends))
		}
	case r.has(prefix + "flows"):
		t.sources = slices.Repeat([]source{s}, r.whole(prefix+"flows", 0, min(MaxFlows, n*(n-1))))
	case t.random:
		t.sources = slices.Repeat([]source{s}, min(10, n/2))
	default:
		s.to = n - 1
		t.sources = []source{s}
	}
	return t
}

func (p *Point) addFlows(plan *lab.Plan) error {
	packets, earliest := 0, MaxDuration
	for g, t := range p.traffic {
		ends, used := stream(plan.Seed, streamEndpoints, g, 0), map[[2]int]bool{}
		for i, s := range t.sources {
			for t.random && (s.from == s.to || used[[2]int{s.from, s.to}]) {
				s.from, s.to = ends.IntN(len(plan.Nodes)), ends.IntN(len(plan.Nodes))
			}
			used[[2]int{s.from, s.to}] = true
			flow := s.flow(stream(plan.Seed, streamTimes, g, i), plan.Duration)
			if packets += len(flow.Times) * s.pieces(); packets > MaxPackets {
				return t.at.errorf("more than the limit of %d packets in a run; lower the rate or the duration", MaxPackets)
			}
			if earliest = min(earliest, flow.Start); flow.Start < flow.Stop {
				plan.Flows = append(plan.Flows, s.split(flow)...)
			}
		}
	}
	if plan.Flows == nil && earliest < MaxDuration {
		return p.traffic[0].at.errorf("no flow sends within the duration of %v: the first starts at %v", plan.Duration, earliest.Round(time.Millisecond))
	}
	return nil
}

// flow has a Stop that is not after its Start if it sends nothing.
func (s source) flow(random *rand.Rand, end time.Duration) lab.Flow {
	scale := func(d time.Duration, x float64) time.Duration { return time.Duration(float64(d) * x) }
	f := lab.Flow{From: s.from, To: s.to, Transport: s.transport, Size: s.size, Stop: min(s.stop, end)}
	f.Start = s.start + scale(s.stagger, random.Float64()).Truncate(time.Microsecond)
	if s.listed != nil {
		n, _ := slices.BinarySearch(s.listed, f.Stop)
		f.Times = s.listed[:n:n]
		return f
	}
	if s.interval == 0 {
		return f
	}
	if s.bursts != nil {
		f.Times = s.bursts.times(random, f.Start, f.Stop, s.interval, s.most)
		return f
	}
	if s.poisson {
		// Times must not be nil, which would stand for bulk TCP.
		f.Times = []time.Duration{}
		for at := f.Start + scale(s.interval, random.ExpFloat64()); at < f.Stop && len(f.Times) < s.most; at += scale(s.interval, random.ExpFloat64()) {
			f.Times = append(f.Times, at)
		}
		return f
	}
	interval, burstEnd := s.interval, f.Stop
	if s.on > 0 {
		// Bursts are faster than the rate, so that the mean is the rate.
		interval = max(1, scale(interval, float64(s.on)/float64(s.on+s.off)))
		burstEnd = f.Start + scale(s.on, random.ExpFloat64())
	}
	for at := f.Start; at < f.Stop && len(f.Times) < s.most; {
		f.Times = append(f.Times, at)
		if at += interval; s.dither {
			at += scale(interval, random.Float64()-0.5)
		}
		for s.on > 0 && at >= burstEnd && at < f.Stop {
			silence := scale(s.off, random.ExpFloat64())
			at, burstEnd = at+silence, burstEnd+silence+scale(s.on, random.ExpFloat64())
		}
	}
	return f
}

// times is never nil, which would stand for bulk TCP.
func (b *bursts) times(random *rand.Rand, start, stop, interval time.Duration, most int) []time.Duration {
	draw := func(mean time.Duration) time.Duration {
		x := random.ExpFloat64()
		if b.shape > 0 {
			x = (b.shape - 1) / b.shape * math.Exp(x/b.shape)
		}
		return time.Duration(min(x*float64(mean), float64(MaxDuration)))
	}
	times := []time.Duration{}
	for at, left := start, time.Duration(0); len(times) < most; left-- {
		if at += interval; left == 0 {
			left = max(1, (draw(b.on)+interval/2)/interval)
			at += draw(b.off)
		}
		if at >= stop {
			break
		}
		times = append(times, at)
	}
	return times
}

// pieces is how many packets go for each that the source sends.
func (s source) pieces() int {
	if s.segment == 0 {
		return 1
	}
	return (s.size + s.segment - 1) / s.segment
}

// split gives one flow for the whole segments and one for what is left, as the packets of a flow have one size.
func (s source) split(f lab.Flow) []lab.Flow {
	if s.segment == 0 {
		return []lab.Flow{f}
	}
	whole := f
	whole.Size, whole.Times = s.segment, make([]time.Duration, 0, len(f.Times)*(s.size/s.segment))
	for _, at := range f.Times {
		for range s.size / s.segment {
			whole.Times = append(whole.Times, at)
		}
	}
	if s.size%s.segment == 0 {
		return []lab.Flow{whole}
	}
	f.Size = max(s.size%s.segment, lab.MinSize)
	return []lab.Flow{whole, f}
}
