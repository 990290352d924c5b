package ns3glue

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

// These are 802.11's limits on tries: for any frame, and for one that follows an RTS.
const defaultTries, defaultLongTries = 7, 4

// Rate is a bit rate of the radio.
type Rate struct {
	Bits int
	// Margin is how much more power it needs than 1 Mb/s does on a typical card, in dB.
	Margin float64
	// OFDM marks the rates that 802.11g added.
	OFDM bool
}

var allRates = []Rate{
	{1e6, 0, false}, {2e6, 3, false}, {5.5e6, 7, false}, {6e6, 5, true}, {9e6, 6, true}, {11e6, 12, false},
	{12e6, 8, true}, {18e6, 10, true}, {24e6, 13, true}, {36e6, 17, true}, {48e6, 21, true}, {54e6, 22, true},
}

var rateManagers = map[lab.RateControl]string{lab.Minstrel: "ns3::MinstrelWifiManager", lab.ARF: "ns3::ArfWifiManager"}

func megabits(bits int) string { return strconv.FormatFloat(float64(bits)/1e6, 'f', -1, 64) }

// mode is ns-3's name for the rate.
func (r Rate) mode() string {
	if r.OFDM {
		return "ErpOfdmRate" + megabits(r.Bits) + "Mbps"
	}
	return "DsssRate" + strings.ReplaceAll(megabits(r.Bits), ".", "_") + "Mbps"
}

func standardRates(p *lab.Plan) []Rate {
	return slices.DeleteFunc(slices.Clone(allRates), func(r Rate) bool { return r.OFDM && p.Radio.Standard != lab.Dot11g })
}

// findRate gives the zero Rate if the plan's standard has no such rate.
func findRate(p *lab.Plan, bits int) Rate {
	for _, r := range standardRates(p) {
		if r.Bits == bits {
			return r
		}
	}
	return Rate{}
}

func rateControl(p *lab.Plan) lab.RateControl {
	if p.Radio.Standard == lab.Dot11g && p.ChannelRate == 0 {
		return cmp.Or(p.Radio.RateControl, lab.Minstrel)
	}
	return p.Radio.RateControl
}

// DataRates lists the rates that a unicast frame may have. A fixed rate reaches
// the whole range, while rate control has to trade range for speed.
func DataRates(p *lab.Plan) []Rate {
	if rateControl(p) != "" {
		return standardRates(p)
	}
	fixed := findRate(p, cmp.Or(p.ChannelRate, lab.DefaultChannelRate))
	fixed.Margin = 0
	return []Rate{fixed}
}

// Tries is how often a unicast frame is sent at most.
func Tries(p *lab.Plan) int { return cmp.Or(p.Radio.Tries, defaultTries) }

// CheckRadio refuses what ns-3's radio cannot do, in the name of a medium.
func CheckRadio(medium string, p *lab.Plan) error {
	if err := cmp.Or(checkRate(medium, "channel", p, p.ChannelRate), checkRate(medium, "broadcast", p, p.Radio.BroadcastRate)); err != nil {
		return err
	}
	if rateControl(p) == lab.Minstrel && p.Radio.Tries != 0 {
		return errors.New("minstrel decides how often a frame is tried: leave radio.tries out, or use arf or a fixed channel_rate")
	}
	return nil
}

func checkRate(medium, use string, p *lab.Plan, bits int) error {
	if findRate(p, bits).Bits == bits {
		return nil
	}
	var names []string
	for _, r := range standardRates(p) {
		names = append(names, megabits(r.Bits))
	}
	last, hint := len(names)-1, ""
	if slices.ContainsFunc(allRates, func(r Rate) bool { return r.Bits == bits }) {
		hint = "; that needs `radio.standard: 802.11g`"
	}
	return fmt.Errorf("the %s medium has a %s rate of %s or %s Mb/s, not %s%s", medium, use, strings.Join(names[:last], ", "), names[last], megabits(bits), hint)
}

func appendRadio(text []byte, p *lab.Plan) []byte {
	rates := DataRates(p)
	text = fmt.Appendln(text, Bit(p.Radio.Standard == lab.Dot11g), cmp.Or(rateManagers[rateControl(p)], rates[0].mode()),
		findRate(p, cmp.Or(p.Radio.BroadcastRate, 1e6)).mode(), Bit(p.Radio.RTS), Tries(p), cmp.Or(p.Radio.Tries, defaultLongTries), len(rates))
	for _, r := range rates {
		text = fmt.Appendln(text, r.Bits, r.Margin)
	}
	return text
}

// ReadAirtime reads a list of src/channel.h's Airtime.
func ReadAirtime(b []byte) (list []lab.Airtime) {
	for ; len(b) >= 24; b = b[24:] {
		word := func(i int) time.Duration { return time.Duration(binary.NativeEndian.Uint64(b[8*i:])) }
		list = append(list, lab.Airtime{Control: word(0), Other: word(1), Receiving: word(2)})
	}
	return list
}
