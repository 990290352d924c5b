package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// These are ns-2's defaults.
const (
	defaultSegment     = 1000
	defaultPacketSize  = 210
	defaultCBRRate     = 448e3
	defaultOldInterval = 0.00375
	defaultBurstRate   = 64e3
	defaultBurstTime   = 0.5
	defaultShape       = 1.5
)

// connections has one for each time that the object is started, and one for the packets that it is told to send.
func (o *object) connections(n *notes) (list []connection, err error) {
	if o.sends == nil && !slices.ContainsFunc(o.events, func(e event) bool { return e.start }) {
		if strings.HasPrefix(o.class, "Application/") || o.class == classOldCBR {
			n.add(o.place, "$%.40s is never started, and sends nothing", o.name)
		}
		return nil, nil
	}
	agent := cmp.Or(o.agent, o)
	if agent.node == "" || agent.peer == nil || agent.peer.node == "" {
		return nil, o.errorf("%.40s is started, but is not connected from one node to another", o.name)
	}
	f := &fieldReader{notes: n}
	c := connection{source{transport: lab.UDP, stop: MaxDuration, most: MaxPackets + 1}, o.place, [2]nodeName{agent.node, agent.peer.node}}
	if agent.class == classTCP {
		c.transport = lab.TCP
	}
	if o.sends != nil {
		sent := c
		slices.Sort(o.sends)
		sent.listed, sent.start = o.sends, o.sends[0]
		sent.size, f.err = o.sendSize.whole(n, lab.MinSize, maxPacketSize)
		f.split(&sent.source, o, agent)
		list = append(list, sent)
	}
	if o.events != nil {
		f.application(&c.source, o, agent)
		f.split(&c.source, o, agent)
		list = append(list, c.runs(o.events)...)
	}
	return list, f.err
}

// runs gives the connection once for each start. As in ns-2, maxpkts_ counts over
// all of them, though a start always sends one packet.
func (c connection) runs(events []event) (list []connection) {
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	running := false
	for _, e := range events {
		if e.start && !running {
			c.start = e.at
			list = append(list, c)
		} else if !e.start && running {
			list[len(list)-1].stop = e.at
			if c.interval > 0 && c.most <= MaxPackets {
				c.most = max(1, c.most-int((e.at-c.start+c.interval-1)/c.interval))
			}
		}
		running = e.start
	}
	return list
}

// fieldReader reads objects' fields, with ns-2's defaults. It keeps the first error.
type fieldReader struct {
	notes *notes
	err   error
}

func field[T any](f *fieldReader, o *object, name string, preset T, read func(word) (T, error)) T {
	w, ok := o.fields[name]
	if !ok {
		return preset
	}
	x, err := read(w)
	f.err = cmp.Or(f.err, err)
	return x
}

func (f *fieldReader) size(o *object, preset int) int {
	return field(f, o, "packetSize_", preset, func(w word) (int, error) { return w.whole(f.notes, lab.MinSize, maxPacketSize) })
}

func (f *fieldReader) time(o *object, name string, preset, low float64) float64 {
	return field(f, o, name, preset, func(w word) (float64, error) { return w.time(low) })
}

// spacing is the time between packets at the object's rate, in seconds.
func (f *fieldReader) spacing(o *object, size int, preset float64) float64 {
	return float64(8*size) / field(f, o, "rate_", preset, func(w word) (float64, error) { return w.rate(f.notes) })
}

func (f *fieldReader) application(s *source, o, agent *object) {
	switch {
	case o.class == classFTP && s.transport == lab.TCP:
		s.size = f.size(agent, defaultSegment)
	case o.class == classCBR || o.class == classOldCBR:
		s.size = f.size(o, defaultPacketSize)
		s.interval = max(1, seconds(f.interval(o, s.size)))
		s.dither = field(f, o, "random_", false, func(w word) (bool, error) { return w.flag(f.notes) })
		s.most = field(f, o, "maxpkts_", s.most, func(w word) (int, error) { return w.whole(f.notes, 1, 1e18) })
	case o.class == classExponential || o.class == classPareto:
		s.size = f.size(o, defaultPacketSize)
		s.interval = max(1, seconds(f.spacing(o, s.size, defaultBurstRate)))
		s.bursts = &bursts{on: seconds(f.time(o, "burst_time_", defaultBurstTime, 0)), off: seconds(f.time(o, "idle_time_", defaultBurstTime, 0))}
		if o.class == classPareto {
			s.bursts.shape = field(f, o, "shape_", defaultShape, func(w word) (float64, error) { return w.number(1.001, 1000) })
		}
	default:
		f.err = cmp.Or(f.err, o.errorf("%.40s is started, but is neither CBR, Exponential, Pareto nor FTP over TCP", o.name))
	}
}

// interval follows ns-2's CBR application, which turns interval_ into a rate at
// the size that is set by then. The older CBR agent keeps the interval.
func (f *fieldReader) interval(o *object, size int) float64 {
	w, given := o.fields["interval_"]
	if _, rated := o.fields["rate_"]; !given && (rated || o.class == classCBR) {
		return f.spacing(o, size, defaultCBRRate)
	}
	interval, then := f.time(o, "interval_", defaultOldInterval, 1e-6), defaultPacketSize
	if o.sizeAtInterval != nil {
		then = f.size(&object{fields: map[string]word{"packetSize_": *o.sizeAtInterval}}, then)
	}
	if o.class == classOldCBR || then == size {
		return interval
	}
	interval *= float64(size) / float64(then)
	f.notes.add(w.place, "$%.40s sends every %v, as in ns-2: interval_ became a rate for packets of %d bytes, and packetSize_ changed after it",
		o.name, seconds(interval).Round(time.Microsecond), then)
	return interval
}

// split has a UDP agent cut what is larger than its own packetSize_.
func (f *fieldReader) split(s *source, o, agent *object) {
	if agent.class != classUDP {
		return
	}
	segment := f.size(agent, defaultSegment)
	if s.size <= segment {
		return
	}
	s.segment = segment
	f.notes.add(o.place, "each %d bytes from $%.40s go as %d packets, as ns-2's UDP agent splits at %d bytes; `$%.40s set packetSize_ %[1]d` keeps them whole",
		s.size, o.name, (s.size+segment-1)/segment, segment, agent.name)
	if rest := s.size % segment; rest > 0 && rest < lab.MinSize {
		f.notes.add(o.place, "the last %d bytes of each packet from $%.40s are padded to %d", rest, o.name, lab.MinSize)
	}
}
