package scenario

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
)

// maxSeconds is the latest time that a file may name.
const maxSeconds = 1e6

func (w word) number(low, high float64) (float64, error) {
	x, err := strconv.ParseFloat(w.text, 64)
	if err != nil || !within(x, low, high) {
		return low, w.errorf("%.40q is not a number from %s to %s", w.text, decimal(low), decimal(high))
	}
	return x, nil
}

// The readers of a field's value follow ns-2, which does not always do what the
// spelling suggests. They add a note where the two differ.

var numberWithUnit = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)([a-zA-Z/]*)$`)

func (w word) split() (x float64, unit string, ok bool) {
	m := numberWithUnit.FindStringSubmatch(w.text)
	if m == nil {
		return 0, "", false
	}
	x, err := strconv.ParseFloat(m[1], 64)
	return x, m[2], err == nil
}

var rateUnit = regexp.MustCompile(`^([kKmMgG]?)(?:([bB])(?:it|its|yte|ytes)?(?:ps|/s|/sec)?)?$`)

// rate is in bits a second. A capital B after k, M or G means bytes.
func (w word) rate(n *notes) (float64, error) {
	x, unit, ok := w.split()
	m := rateUnit.FindStringSubmatch(unit)
	if ok && m != nil {
		x *= decimalPrefixes[strings.ToLower(m[1])]
		if m[2] == "B" && m[1] != "" {
			x *= 8
		} else if m[2] == "B" {
			n.add(w.place, "the rate %.40s is read as bits a second, as ns-2 takes B for bytes only after k, M or G", w.text)
		}
	}
	if !ok || m == nil || !within(x, 1, 1e12) {
		return 1, w.errorf("%.40q is not a rate from 1b to 1000Gb, such as 64kb, 8kB or 1Mb", w.text)
	}
	return x, nil
}

var timeUnits = map[string]float64{"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

// time is in seconds.
func (w word) time(low float64) (float64, error) {
	x, unit, ok := w.split()
	scale, known := timeUnits[strings.TrimSuffix(unit, "ec")]
	if x *= scale; !ok || !known || !within(x, low, maxSeconds) {
		return max(low, 1), w.errorf("%.40q is not a time from %s to %s s, such as 0.25 or 250ms", w.text, decimal(low), decimal(maxSeconds))
	}
	return x, nil
}

// whole is a size or a count.
func (w word) whole(n *notes, low, high float64) (int, error) {
	x, unit, ok := w.split()
	if i, err := strconv.ParseInt(w.text, 0, 64); err == nil {
		if ok && float64(i) != x {
			n.add(w.place, "%.40s is read as %d, since a leading 0 makes a number octal in ns-2", w.text, i)
		}
		x, unit, ok = float64(i), "", true
	} else if ok && strings.ContainsAny(strings.TrimSuffix(w.text, unit), "eE") {
		n.add(w.place, "%.40s is read as %s, though ns-2 would stop reading at the e", w.text, decimal(x))
	}
	if unit = strings.ToLower(unit); !ok || !within(x, low, high) || unit != "" && unit != "b" && unit != "bytes" {
		return int(low), w.errorf("%.40q is not a whole number from %s to %s; ns-2 takes no k or M here", w.text, decimal(low), decimal(high))
	}
	return int(min(x, MaxPackets+1)), nil
}

// flag reads CBR's random_. To ns-2 that is a number, and any word is 0.
func (w word) flag(n *notes) (bool, error) {
	switch strings.ToLower(w.text) {
	case "false", "no", "off", "f", "n":
		return false, nil
	case "true", "yes", "on", "t", "y":
		n.add(w.place, "random_ %s leaves the intervals even, as ns-2 reads any word there as 0; write 1 to vary them", w.text)
		return false, nil
	}
	x, err := w.number(0, 1e9)
	return x != 0, err
}

// nodeName is a node's variable without the $, such as node_(7), n7 or sink.
type nodeName string

var nodeForm = regexp.MustCompile(`^\$[\pL_][\pL\d_]*(\([^()$]+\))?$`)

func (w word) node() (nodeName, error) {
	if len(w.text) > 80 || !nodeForm.MatchString(w.text) || strings.Contains(w.text, "(-") {
		return "", w.errorf("%.40q is not a node, such as $node_(0) or $n0", w.text)
	}
	return nodeName(w.text[1:]), nil
}

// parts gives node_ and 7 for node_(7), and n and 7 for n7. Files name one node
// differently, and the index is what they agree on. A name without one is its own index.
func (n nodeName) parts() (array, index string) {
	array, index, ok := strings.Cut(strings.TrimSuffix(string(n), ")"), "(")
	if !ok {
		array = strings.TrimRight(string(n), "0123456789")
		index = string(n[len(array):])
	}
	if numeric(index) {
		index = cmp.Or(strings.TrimLeft(index, "0"), "0")
	}
	return array, cmp.Or(index, string(n))
}
