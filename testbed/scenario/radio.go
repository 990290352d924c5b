package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aodvd/testbed/lab"
)

// fixedRate is the word for no rate control, which is the default of 802.11b alone.
const fixedRate lab.RateControl = "none"

// readRadio leaves a default as the zero value, which means the medium's own.
func readRadio(r *reader, plan *lab.Plan) {
	plan.Radio = lab.Radio{
		Driver:      optional(r, "radio.driver", lab.DriverCounters, lab.DriverTotals, lab.DriverSilent, lab.DriverFrames),
		Fading:      optional(r, "radio.fading", lab.Nakagami),
		RateControl: optional(r, "radio.rate_control", fixedRate, lab.Minstrel, lab.ARF),
		Standard:    optional(r, "radio.standard", lab.Dot11g),
		RTS:         r.flag("radio.rts"),
	}
	if plan.Radio.RateControl == fixedRate {
		if plan.Radio.RateControl = ""; plan.Radio.Standard == lab.Dot11g {
			plan.ChannelRate = cmp.Or(plan.ChannelRate, 54e6)
		}
	}
	if rate := r.rate("radio.broadcast_rate"); rate != 1e6 {
		plan.Radio.BroadcastRate = rate
	}
	if r.text("radio.tries") != "default" {
		plan.Radio.Tries = r.whole("radio.tries", 1, lab.MaxTries)
	}
	if plan.Radio.RateControl != "" && plan.ChannelRate != 0 {
		r.fail("radio.rate_control", "chooses the rate, so channel_rate must be default")
	}
}

// readEnergy gives nil for the defaults, which leaves a released scenario's plan as it was.
func readEnergy(r *reader) *lab.Energy {
	watts := func(key string) float64 { return r.number("energy."+key, "W", 0, 1000) }
	e := lab.Energy{Transmit: watts("transmit"), Receive: watts("receive"), Idle: watts("idle")}
	if e == (lab.Energy{Transmit: lab.TransmitWatts, Receive: lab.ReceiveWatts}) {
		return nil
	}
	return &e
}

// optional reads one of the choices, or gives "" for the key's default.
func optional[T ~string](r *reader, key string, choices ...T) T {
	unset, _ := preset(key)
	words := []string{unset}
	for _, choice := range choices {
		words = append(words, string(choice))
	}
	if word := r.word(key, words...); word != unset {
		return T(word)
	}
	return ""
}

// linkQuality is what a topology says of one link, as written. An empty field was not given.
type linkQuality struct{ sourceTQ, targetTQ, maxSize string }

// field gives the place for a key's value, or nil if the key is not about quality.
func (q *linkQuality) field(key string) *string {
	return map[string]*string{"source_tq": &q.sourceTQ, "target_tq": &q.targetTQ, "max_size": &q.maxSize}[strings.ToLower(key)]
}

// jsonText gives a JSON number or string as text, and "" for null.
func jsonText(raw []byte) string {
	if string(raw) == "null" {
		return ""
	}
	return strings.Trim(string(raw), `" `)
}

// statedQuality is a linkQuality with its link and its place in the file.
type statedQuality struct {
	place
	linkQuality
	source, target int
}

// qualities lists the directions that are not perfect. Maps list a pair of nodes
// once for each radio that joins them, so the best figure for a direction counts.
func (g *graph) qualities() ([]lab.Quality, error) {
	deliveries, sizes := map[[2]int]float64{}, map[[2]int]int{}
	for _, s := range g.stated {
		out, back := [2]int{s.source, s.target}, [2]int{s.target, s.source}
		for _, side := range []struct {
			key, text string
			direction [2]int
		}{{"source_tq", s.sourceTQ, out}, {"target_tq", s.targetTQ, back}} {
			if side.text == "" {
				continue
			}
			x, err := strconv.ParseFloat(side.text, 64)
			if err != nil || !within(x, 0, 1) {
				return nil, s.errorf("%s: %.40q is not a chance from 0 to 1; `radio.qualities: false` ignores it", side.key, side.text)
			}
			deliveries[side.direction] = max(deliveries[side.direction], x)
		}
		if s.maxSize != "" {
			n, err := strconv.Atoi(s.maxSize)
			if err != nil || n < 1 || n > maxPacketSize {
				return nil, s.errorf("max_size: %.40q is not a number of bytes from 1 to %d", s.maxSize, maxPacketSize)
			}
			sizes[out], sizes[back] = max(sizes[out], n), max(sizes[back], n)
		}
	}
	for direction := range sizes {
		if _, ok := deliveries[direction]; !ok {
			deliveries[direction] = 1
		}
	}
	var list []lab.Quality
	for _, d := range slices.SortedFunc(maps.Keys(deliveries), func(a, b [2]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) }) {
		if deliveries[d] < 1 || sizes[d] > 0 {
			list = append(list, lab.Quality{From: d[0], To: d[1], Delivery: deliveries[d], MaxSize: sizes[d]})
		}
	}
	return list, nil
}
