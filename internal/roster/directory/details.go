package directory

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"aodvd/internal/roster/identity"
)

// Options follow the fixed fields of a message: a type, a length and data, like
// the extensions of RFC 3561. The first releases ignore them all.
const (
	optionReceipts = iota + 1
	optionNode
	optionSetting
	optionLinks
	optionHop
	optionTwice
	optionSender
)

// The limits of Details, which keep the longest answer within wire.MaxSize.
const (
	maxLANs        = 32
	maxKeys        = 2
	maxSettings    = 9
	maxSettingKey  = 32
	maxSettingText = 24
)

// Details are what an operator wants to know of a node, beyond who it is.
type Details struct {
	// LANs are the networks that it announces.
	LANs []netip.Prefix
	// Keys holds a fingerprint of each.
	Keys            [][4]byte
	AcceptsUnsigned bool
	// Settings holds those that must agree between nodes, unless they have their default.
	Settings map[string]string
	// MetricsPort is 0 unless other nodes can scrape it.
	MetricsPort uint16
	// Surveying says that its links are still being measured.
	Surveying bool
}

// LinkState is what one end knows of a link.
type LinkState struct {
	// If Measured, In is the percentage of the other end's hellos that arrive, and Out that of this end's.
	Measured bool
	In, Out  uint8
	// InUse says that this end is sending data over it.
	InUse bool
	// Signal is what this end receives, in dBm, and BitRate what it sends at, in bits a second. Either is 0 if unknown.
	Signal  int
	BitRate int64
}

const (
	linkStateSize = 6
	bitRateUnit   = 100_000
)

func (s LinkState) append(b []byte) []byte {
	b = append(b, bits(s.Measured, s.InUse), s.In, s.Out, byte(min(max(-s.Signal, 0), 255)))
	return binary.BigEndian.AppendUint16(b, uint16(min(max(s.BitRate/bitRateUnit, 0), 0xffff)))
}

func readLinkState(r *identity.Reader) LinkState {
	flags := r.Uint8()
	return LinkState{
		Measured: flags&1 != 0, InUse: flags&2 != 0, In: min(r.Uint8(), 100), Out: min(r.Uint8(), 100),
		Signal: -int(r.Uint8()), BitRate: int64(r.Uint16()) * bitRateUnit,
	}
}

// bits packs flags from the lowest bit up.
func bits(flags ...bool) (b byte) {
	for i, set := range flags {
		if set {
			b |= 1 << i
		}
	}
	return b
}

func appendOption(b []byte, option byte, data []byte) []byte {
	return append(append(b, option, byte(len(data))), data...)
}

func (d *Details) append(b []byte) []byte {
	keys, lans := d.Keys[:min(len(d.Keys), maxKeys)], d.LANs[:min(len(d.LANs), maxLANs)]
	node := binary.BigEndian.AppendUint16([]byte{bits(d.AcceptsUnsigned, d.Surveying)}, d.MetricsPort)
	node = append(node, byte(len(keys)))
	for _, key := range keys {
		node = append(node, key[:]...)
	}
	node = append(node, byte(len(lans)))
	for _, lan := range lans {
		node = append(identity.AppendAddr(node, lan.Addr()), byte(lan.Bits()))
	}
	b = appendOption(b, optionNode, node)
	for _, key := range slices.Sorted(maps.Keys(d.Settings)) {
		b = appendOption(b, optionSetting, identity.AppendText(identity.AppendText(nil, key), d.Settings[key]))
	}
	return b
}

func readDetails(r *identity.Reader) *Details {
	flags := r.Uint8()
	d := &Details{AcceptsUnsigned: flags&1 != 0, Surveying: flags&2 != 0, MetricsPort: r.Uint16()}
	for range r.Count(maxKeys) {
		d.Keys = append(d.Keys, [4]byte(binary.BigEndian.AppendUint32(nil, r.Uint32())))
	}
	for range r.Count(maxLANs) {
		if lan := netip.PrefixFrom(r.Addr(), int(r.Uint8())); lan.IsValid() {
			d.LANs = append(d.LANs, lan)
		}
	}
	return d
}

// readSetting leaves out what a later release may send past our limits.
func (d *Details) readSetting(r *identity.Reader) {
	key, value := r.Text(), r.Text()
	r.Require(key == plain(key, settingSigns) && value == plain(value, settingSigns))
	if d.Settings == nil {
		d.Settings = map[string]string{}
	}
	if len(d.Settings) < maxSettings && len(key) <= maxSettingKey && len(value) <= maxSettingText {
		d.Settings[key] = value
	}
}

const settingSigns = ".,:/_-~"

// fitSettings makes values fit a message. One that must be cut ends in a digest, so that it still compares right.
func fitSettings(settings map[string]string) map[string]string {
	fitted := map[string]string{}
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		value := plain(settings[key], settingSigns)
		if len(value) > maxSettingText || value != settings[key] {
			sum := sha256.Sum256([]byte(settings[key]))
			value = fmt.Sprintf("%.*s~%x", maxSettingText-7, value, sum[:3])
		}
		if len(fitted) < maxSettings && len(key) <= maxSettingKey {
			fitted[key] = value
		}
	}
	return fitted
}
