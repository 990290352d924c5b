package scenario

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// connection is a flow of an ns-2 traffic file.
type connection struct {
	source
	ends namedPair
}

// object is an agent or an application in a traffic file.
type object struct {
	place
	name, class string
	node        string
	// peer is an agent's other end, and agent is what an application sends through.
	peer, agent *object
	fields      map[string]word
	events      []event
	sends       []time.Duration
	sendSize    word
}

type event struct {
	at    time.Duration
	start bool
}

type trafficFile struct {
	byName  map[string]*object
	objects []*object
	lines   int
}

var classes = []string{"Agent/UDP", "Agent/Null", "Agent/LossMonitor", "Agent/CBR", "Agent/TCP", "Agent/TCPSink", "Application/FTP", "Application/Traffic/CBR"}

func parseTraffic(text, file string) (connections []connection, err error) {
	f := &trafficFile{byName: map[string]*object{}}
	if err := eachCommand(text, file, f.apply); err != nil {
		return nil, err
	}
	for _, o := range f.objects {
		more, err := o.connections()
		if err != nil {
			return nil, err
		}
		if connections = append(connections, more...); len(connections) > MaxFlows {
			return nil, o.errorf("more than the limit of %d flows", MaxFlows)
		}
	}
	if connections == nil {
		return nil, place{file, 1, 1}.errorf("no flow is started in this traffic file")
	}
	return connections, nil
}

func (f *trafficFile) create(c command, class string) (*object, error) {
	o := &object{place: c.place, name: c.words[1].text, fields: map[string]word{}}
	// Variants such as Agent/TCP/Newreno all become the kernel's TCP.
	i := slices.IndexFunc(classes, func(known string) bool { return class == known || strings.HasPrefix(class, known+"/") })
	if i < 0 {
		return o, c.errorf("%w", Unknown("class", class, classes))
	}
	if len(f.objects) >= 4*MaxFlows {
		return o, c.errorf("more than the limit of %d flows", MaxFlows)
	}
	o.class, f.byName["$"+o.name], f.objects = classes[i], o, append(f.objects, o)
	return o, nil
}

func (f *trafficFile) apply(c command) (err error) {
	if f.lines++; f.lines > MaxPackets+20*MaxFlows {
		return c.errorf("more than the limit of %d packets", MaxPackets)
	}
	get := func(i int) *object {
		o := f.byName[c.words[i].text]
		if o == nil {
			err = cmp.Or(err, c.words[i].errorf("%.40s has not been created", c.words[i].text))
			return &object{fields: map[string]word{}}
		}
		return o
	}
	node := func(i int) string {
		n, bad := c.words[i].node()
		err = cmp.Or(err, bad)
		return strconv.Itoa(n)
	}
	create := func(class string) *object {
		o, bad := f.create(c, class)
		err = cmp.Or(err, bad)
		return o
	}
	switch {
	case c.timed && (c.is("_", "start") || c.is("_", "stop")):
		o := get(0)
		o.events = append(o.events, event{c.when, c.words[1].text == "start"})
	case c.timed && c.is("_", "send", "_"):
		o := get(0)
		if o.sends != nil && o.sendSize.text != c.words[2].text {
			return c.words[2].errorf("the packets of a flow must be of one size")
		}
		o.sends, o.sendSize = append(o.sends, c.when), c.words[2]
	case c.timed:
		return c.unknown("traffic")
	case c.is("set", "_", "new", "_"):
		create(c.words[3].text)
	case c.is("set", "_", "_", "create-connection", "_", "_", "_", "_", "_"):
		o := create("Agent/" + c.words[4].text)
		o.node, o.peer = node(5), &object{node: node(7)}
	case c.is("set", "_", "_", "attach-source", "_"), c.is("set", "_", "_", "attach-app", "_"):
		agent := get(2)
		create("Application/" + c.words[4].text).agent = agent
	case c.is("_", "attach-agent", "_", "_"):
		get(3).node = node(2)
	case c.is("_", "attach-agent", "_"):
		get(0).agent = get(2)
	case c.is("_", "connect", "_", "_"):
		a, b := get(2), get(3)
		a.peer, b.peer = b, cmp.Or(b.peer, a)
	case c.is("_", "set", "_", "_") && !strings.HasPrefix(c.words[0].text, "$node"):
		o, name := get(0), strings.Replace(c.words[2].text, "packet_size_", "packetSize_", 1)
		if name == "rate_" {
			delete(o.fields, "interval_")
		}
		o.fields[name] = c.words[3]
	default:
		return c.unknown("traffic")
	}
	return err
}

// connections has one for each time that the object is started.
func (o *object) connections() (list []connection, err error) {
	if o.events == nil && o.sends == nil {
		return nil, nil
	}
	agent := cmp.Or(o.agent, o)
	if agent.node == "" || agent.peer == nil || agent.peer.node == "" {
		return nil, o.errorf("%.40s is started, but is not connected from one node to another", o.name)
	}
	c := connection{ends: namedPair{place: o.place, from: agent.node, to: agent.peer.node}}
	if c.source, err = o.source(agent); err != nil {
		return nil, err
	}
	if o.sends != nil {
		slices.Sort(o.sends)
		c.listed, c.start = o.sends, o.sends[0]
		return []connection{c}, nil
	}
	slices.SortStableFunc(o.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	running := false
	for _, e := range o.events {
		if e.start && !running {
			c.start = e.at
			list = append(list, c)
		} else if !e.start && running {
			list[len(list)-1].stop = e.at
		}
		running = e.start
	}
	return list, nil
}

// source fills in ns-2's defaults.
func (o *object) source(agent *object) (s source, err error) {
	field := func(of *object, name string, preset, low, high float64) float64 {
		w, ok := of.fields[name]
		if !ok {
			return preset
		}
		if rate, ok := bitRate(w.text); ok && name == "rate_" {
			w.text = decimal(rate)
		} else if d, bad := time.ParseDuration(w.text); bad == nil && name == "interval_" {
			w.text = decimal(d.Seconds())
		}
		x, bad := w.number(low, high)
		err = cmp.Or(err, bad)
		return x
	}
	s = source{transport: lab.UDP, stop: MaxDuration}
	if agent.class == "Agent/TCP" {
		s.transport = lab.TCP
	}
	switch {
	case o.sends != nil:
		size, err := o.sendSize.number(lab.MinSize, maxPacketSize)
		s.size = int(size)
		return s, err
	case o.class == "Application/FTP" && s.transport == lab.TCP:
		s.size = int(field(agent, "packetSize_", 1000, lab.MinSize, maxPacketSize))
	case strings.HasSuffix(o.class, "/CBR"):
		s.size = int(field(o, "packetSize_", 210, lab.MinSize, maxPacketSize))
		byRate := float64(8*s.size) / field(o, "rate_", 448e3, 1, 1e9)
		s.interval = seconds(field(o, "interval_", byRate, 1e-6, 1e6))
		s.dither = field(o, "random_", 0, 0, 1e9) != 0
		s.most = int(min(field(o, "maxpkts_", MaxPackets+1, 1, 1e18), MaxPackets+1))
	default:
		return s, o.errorf("%.40s is started, but is neither CBR nor FTP over TCP", o.name)
	}
	return s, err
}
