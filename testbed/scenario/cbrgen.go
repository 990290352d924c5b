package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// trafficFile is what cbrgen.tcl wrote, or the like.
type trafficFile struct {
	connections []connection
	notes       notes
	// movement notes the file's movement, which counts only if it is the movement file too.
	movement notes
}

// connection is a flow of an ns-2 traffic file.
type connection struct {
	source
	place
	ends [2]nodeName
}

// object is an agent or an application in a traffic file.
type object struct {
	place
	name, class string
	node        nodeName
	// peer is an agent's other end, and agent is what an application sends through.
	peer, agent *object
	fields      map[string]word
	// sizeAtInterval is what packetSize_ was when interval_ was set, if it had been set by then.
	sizeAtInterval *word
	events         []event
	sends          []time.Duration
	sendSize       word
}

type event struct {
	at    time.Duration
	start bool
}

type trafficReader struct {
	trafficFile
	byName  map[string]*object
	objects []*object
	// defaults are the fields that the file has set for a whole class.
	defaults map[string]map[string]word
	unread   omissions
	lines    int
	// stray is the error for the file's first command of movement.
	stray error
}

const (
	classUDP         = "Agent/UDP"
	classTCP         = "Agent/TCP"
	classOldCBR      = "Agent/CBR"
	classFTP         = "Application/FTP"
	classCBR         = "Application/Traffic/CBR"
	classExponential = "Application/Traffic/Exponential"
	classPareto      = "Application/Traffic/Pareto"
)

// classFields lists the fields that are read, for each class that is.
var classFields = map[string][]string{
	classUDP: {"packetSize_"}, classTCP: {"packetSize_"},
	"Agent/Null": nil, "Agent/LossMonitor": nil, "Agent/TCPSink": nil, classFTP: nil,
	classOldCBR:      {"packetSize_", "rate_", "interval_", "random_", "maxpkts_"},
	classCBR:         {"packetSize_", "rate_", "interval_", "random_", "maxpkts_"},
	classExponential: {"packetSize_", "rate_", "burst_time_", "idle_time_"},
	classPareto:      {"packetSize_", "rate_", "burst_time_", "idle_time_", "shape_"},
}

// labelFields only mark packets in ns-2's traces.
var labelFields = []string{"fid_", "class_", "type_", "sport_", "dport_"}

func parseTraffic(text, file string) (*trafficFile, error) {
	r := &trafficReader{byName: map[string]*object{}, defaults: map[string]map[string]word{}}
	passed, err := readScript(text, file, r.apply)
	if err != nil {
		return nil, err
	}
	for _, o := range r.objects {
		more, err := o.connections(&r.notes)
		if err != nil {
			return nil, err
		}
		if r.connections = append(r.connections, more...); len(r.connections) > MaxFlows {
			return nil, o.errorf("more than the limit of %d flows", MaxFlows)
		}
	}
	if r.connections == nil {
		return nil, cmp.Or(r.stray, place{file, 1, 1}.errorf("no flow is started in this traffic file"))
	}
	r.unread.tell(&r.notes, "these fields have no effect here: %s")
	f := r.trafficFile
	f.notes = append(f.notes, passed...)
	return &f, nil
}

// baseClass takes a variant such as Agent/TCP/Newreno for its base.
func baseClass(class string) (string, bool) {
	for known := range classFields {
		if class == known || strings.HasPrefix(class, known+"/") {
			return known, true
		}
	}
	return class, false
}

func (r *trafficReader) create(c command, class string) (*object, error) {
	o := &object{place: c.place, name: c.word(1), fields: map[string]word{}}
	base, known := baseClass(class)
	switch {
	case !known:
		return o, c.errorf("%w", Unknown("class", class, slices.Sorted(maps.Keys(classFields))))
	case len(r.objects) >= 4*MaxFlows:
		return o, c.errorf("more than the limit of %d flows", MaxFlows)
	case base == classTCP && class != base:
		r.notes.add(c.place, "%.40s becomes Linux's TCP, as every kind of TCP does", class)
	}
	maps.Copy(o.fields, r.defaults[base])
	o.class, r.byName["$"+o.name], r.objects = base, o, append(r.objects, o)
	return o, nil
}

func (r *trafficReader) apply(c command) (err error) {
	if r.lines++; r.lines > MaxPackets+20*MaxFlows {
		return c.errorf("more than the limit of %d packets", MaxPackets)
	}
	get := func(i int) *object {
		o := r.byName[c.word(i)]
		if o == nil {
			err = cmp.Or(err, c.words[i].errorf("%.40s has not been created", c.word(i)))
			return &object{fields: map[string]word{}}
		}
		return o
	}
	node := func(i int) nodeName {
		name, bad := c.words[i].node()
		err = cmp.Or(err, bad)
		return name
	}
	create := func(class string) *object {
		o, bad := r.create(c, class)
		err = cmp.Or(err, bad)
		return o
	}
	switch {
	case c.isMovement():
		if r.stray == nil {
			r.stray = c.unknown("traffic")
			r.movement.add(c.place, "this file's movement is left out; give it as the movement file too, to have it")
		}
	case c.is("_", "start"), c.is("_", "stop"):
		o := get(0)
		o.events = append(o.events, event{c.when, c.word(1) == "start"})
	case c.is("_", "send", "_"):
		o := get(0)
		if o.sends != nil && o.sendSize.text != c.word(2) {
			return c.words[2].errorf("the packets of a flow must be of one size")
		}
		o.sends, o.sendSize = append(o.sends, c.when), c.words[2]
	case c.timed && c.is("_", "set", "_", "_"):
		return c.errorf("%.40s cannot change during a run; stop this flow, and start another", c.word(2))
	case c.timed:
		return c.unknown("traffic")
	case c.is("set", "_", "new", "_"):
		create(c.word(3))
	case c.is("set", "_", "_", "create-connection", "_", "_", "_", "_", "_"):
		o := create("Agent/" + c.word(4))
		o.node, o.peer = node(5), &object{node: node(7)}
	case c.is("set", "_", "_", "attach-source", "_"), c.is("set", "_", "_", "attach-app", "_"):
		agent := get(2)
		create("Application/" + c.word(4)).agent = agent
	case c.is("_", "attach-agent", "_", "_"):
		get(3).node = node(2)
	case c.is("_", "attach-agent", "_"):
		get(0).agent = get(2)
	case (c.is("_", "attach", "_") || c.is("_", "attach", "_", "_")) && r.byName[c.word(0)] == nil:
		get(2).node = node(0)
	case c.is("_", "connect", "_", "_"):
		a, b := get(2), get(3)
		a.peer, b.peer = b, cmp.Or(b.peer, a)
	case c.is("_", "set", "_", "_") && trafficClass.MatchString(c.word(0)):
		r.setDefault(c)
	case c.is("_", "set", "_", "_"):
		r.set(get(0), c)
	default:
		return c.unknown("traffic")
	}
	return err
}

func (r *trafficReader) set(o *object, c command) {
	name := strings.Replace(c.word(2), "packet_size_", "packetSize_", 1)
	if !slices.Contains(classFields[o.class], name) {
		r.leaveOut(c)
		return
	}
	switch size, sized := o.fields["packetSize_"]; {
	case name == "rate_":
		delete(o.fields, "interval_")
	case name == "interval_" && sized:
		o.sizeAtInterval = &size
	}
	o.fields[name] = c.words[3]
}

// setDefault leaves out what ns-2 sets anew in each object.
func (r *trafficReader) setDefault(c command) {
	class, name := c.word(0), c.word(2)
	if !slices.Contains(classFields[class], name) || name == "interval_" || class == classOldCBR {
		r.leaveOut(c)
		return
	}
	if r.defaults[class] == nil {
		r.defaults[class] = map[string]word{}
	}
	r.defaults[class][name] = c.words[3]
}

func (r *trafficReader) leaveOut(c command) {
	if !slices.Contains(labelFields, c.word(2)) {
		r.unread.add(c.place, c.word(2))
	}
}
