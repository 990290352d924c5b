package report

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"aodvd/testbed/internal/stats"
	"aodvd/testbed/lab"
)

// words names parameters, their values and metrics for a reader who has not seen the scenario.
type words map[string]lab.Label

// keyLabels are for the keys that do not read well as they are, or that take a bare number.
var keyLabels = map[string]string{
	"nodes": "Number of nodes", "range": "Radio range (m)", "area": "Area (m)", "battery": "Battery (J)",
	"duration": "Duration (s)", "warmup": "Warm-up (s)", "linger": "Wait for late packets (s)",
	"movement.speed": "Maximum speed (m/s)", "movement.min_speed": "Minimum speed (m/s)", "movement.pause": "Pause time (s)",
	"movement.model": "Movement model", "movement.height": "Greatest height (m)", "movement.memory": "Memory of the movement", "movement.block": "Block (m)",
	"movement.group_size": "Nodes in a group", "movement.group_radius": "Radius of a group (m)",
	"node_settings.share_percent": "Share of nodes with their own settings (%)", "node_settings.count": "Number of nodes with their own settings",
	"radio.standard": "Standard", "radio.broadcast_rate": "Broadcast rate", "radio.rts": "RTS and CTS",
	"energy.transmit": "Power to transmit (W)", "energy.receive": "Power to receive (W)", "energy.idle": "Power to listen (W)",
	"movement.file": "Movement", "movement.activity": "Activity", "traffic.file": "Traffic",
	"traffic.flows": "Number of flows", "traffic.rate": "Rate of each flow (packets/s)", "traffic.size": "Packet size (bytes)",
	"traffic.transport": "Transport", "traffic.start": "Start of the flows (s)", "traffic.stop": "End of the flows (s)",
	"traffic.stagger": "Spread of the flows' starts (s)", "traffic.on": "Mean burst (s)", "traffic.off": "Mean silence (s)",
	"faults.mode": "Fault", "faults.share_percent": "Share of faulty nodes (%)", "faults.count": "Number of faulty nodes", "faults.nodes": "Faulty nodes",
	"faults.percent": "Drop probability (%)", "faults.rate": "Rate of the fault (packets/s)",
	"faults.after": "Start of the fault (s)", "faults.for": "Length of the fault (s)",
	"outages.share_percent": "Share of nodes switched off (%)", "outages.count": "Number of nodes switched off", "outages.nodes": "Nodes switched off",
	"outages.start": "Start of the outage (s)", "outages.stop": "End of the outage (s)",
	"radio.tries": "Tries for each frame", "radio.fading": "Fading", "radio.rate_control": "Rate control", "radio.qualities": "Link qualities",
}

// valueLabels are the usual spellings of the scenario's words.
var valueLabels = map[string]string{
	"true": "on", "false": "off", "tcp": "TCP", "udp": "UDP", "cbr": "CBR", "vbr": "VBR", "fifo": "FIFO",
	"poisson": "Poisson", "gauss-markov": "Gauss-Markov", "manhattan": "Manhattan",
	"ns3-aodv": "ns-3 AODV", "ns3-olsr": "ns-3 OLSR", "ns3-dsdv": "ns-3 DSDV", "ns3-dsr": "ns-3 DSR",
}

var (
	labelWithUnit = regexp.MustCompile(`^(.*\S) +\(([^()]+)\)$`)
	groupNumber   = regexp.MustCompile(`^(\w+)\.(\d+)\.`)
)

// term is a name with its unit apart.
type term struct{ name, unit string }

func newTerm(label string) term {
	if m := labelWithUnit.FindStringSubmatch(label); m != nil {
		return term{m[1], m[2]}
	}
	return term{name: label}
}

func (t term) String() string {
	if t.unit == "" {
		return t.name
	}
	return t.name + " (" + t.unit + ")"
}

// inSentence lowers the first letter, unless the word looks like an abbreviation.
func (t term) inSentence() string {
	runes := []rune(t.name)
	if len(runes) > 1 && unicode.IsLower(runes[1]) {
		runes[0] = unicode.ToLower(runes[0])
	}
	return string(runes)
}

func capital(s string) string {
	runes := []rune(s)
	if len(runes) > 0 {
		runes[0] = unicode.ToUpper(runes[0])
	}
	return string(runes)
}

func (w words) parameter(key string) term {
	if label := cmp.Or(w[key].Text, keyLabels[key]); label != "" {
		return newTerm(label)
	}
	if m := groupNumber.FindStringSubmatch(key); m != nil {
		t := w.parameter(m[1] + "." + key[len(m[0]):])
		n, _ := strconv.Atoi(m[2])
		t.name += ", group " + strconv.Itoa(n+1)
		return t
	}
	key = strings.TrimPrefix(strings.TrimPrefix(strings.TrimSuffix(key, ".enabled"), "settings."), "protocol.")
	return term{name: capital(strings.NewReplacer(".", " ", "_", " ").Replace(key))}
}

func (w words) metric(m lab.Metric) term {
	if label := w[m.Name].Text; label != "" {
		t := newTerm(label)
		return term{t.name, cmp.Or(t.unit, m.Unit)}
	}
	return term{m.Title, m.Unit}
}

// value gives a number its unit.
func (w words) value(key, value string) string {
	if label := cmp.Or(w[key].Values[value], valueLabels[strings.ToLower(value)]); label != "" {
		return label
	}
	m := quantity.FindStringSubmatch(value)
	if m == nil {
		return value
	}
	switch unit := cmp.Or(m[2], w.parameter(key).unit); {
	case unit == "" || unit == "%":
		return m[1] + unit
	case m[2] == "" || slices.Contains([]string{"ms", "s", "kb/s", "Mb/s", "m", "m/s", "J"}, unit):
		return m[1] + " " + unit
	}
	return value
}

// heading names the parameters whose values describe gives.
func (w words) heading(keys []string) string {
	var names []string
	for i, key := range keys {
		if names = append(names, w.parameter(key).inSentence()); i == 0 {
			names[0] = w.parameter(key).name
		}
	}
	return strings.Join(names, ", ")
}

// describe gives the values alone. Among several, those that say nothing by themselves get their name.
func (w words) describe(keys []string, values map[string]string) string {
	var parts []string
	for _, key := range keys {
		text := w.value(key, values[key])
		if _, err := strconv.Atoi(text); len(keys) > 1 && (err == nil || text == "on" || text == "off") {
			text = w.spell([]string{key}, values)
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, ", ")
}

// spell gives each value with its name, as in "maximum speed 5 m/s, watchdog off".
func (w words) spell(keys []string, values map[string]string) string {
	var parts []string
	for _, key := range keys {
		value, ok := values[key]
		if !ok {
			continue
		}
		name, text := w.parameter(key).inSentence(), w.value(key, value)
		if things, counted := strings.CutPrefix(name, "number of "); counted && value != "1" {
			parts = append(parts, text+" "+things)
		} else if quantity.MatchString(value) || text == "on" || text == "off" {
			parts = append(parts, name+" "+text)
		} else {
			parts = append(parts, name+" “"+text+"”")
		}
	}
	return strings.Join(parts, ", ")
}

func (w words) baseline(s *stats.Sweep) string { return w.spell(s.Parameters, s.Baseline) }
