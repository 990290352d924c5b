package aodv_test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/internal/aodv/wire"
)

// This file reads and writes messages in the notation of testdata/README.md.

// ip is node n's address. The node under test is 1.
func ip(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}) }

// name writes a node of the mesh as its number, and any other address in full.
func name(a netip.Addr) string {
	if !mesh.Contains(a) {
		return a.String()
	}
	b := a.As4()
	return strconv.Itoa(int(b[2])<<8 | int(b[3]))
}

func names(list []netip.Addr) string {
	parts := make([]string, len(list))
	for i, a := range list {
		parts[i] = name(a)
	}
	return strings.Join(parts, ",")
}

// must panics on a mistake in a transcript. rig.do names the line.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func number(text string) int { return must(strconv.Atoi(text)) }

func sequence(text string) wire.Seq { return wire.Seq(must(strconv.ParseUint(text, 10, 32))) }

func duration(text string) time.Duration { return must(time.ParseDuration(text)) }

func address(text string) netip.Addr {
	if strings.Contains(text, ".") {
		return netip.MustParseAddr(text)
	}
	return ip(number(text))
}

func list[T any](text string, parse func(string) T) (items []T) {
	for item := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' }) {
		items = append(items, parse(item))
	}
	return items
}

// words is what is left to read of a line.
type words []string

func (w *words) next() string {
	if len(*w) == 0 {
		panic("the line ends too soon")
	}
	word := (*w)[0]
	*w = (*w)[1:]
	return word
}

// flag takes a word out of the line, and reports whether it was there.
func (w *words) flag(word string) bool {
	i := slices.Index(*w, word)
	if i >= 0 {
		*w = slices.Delete(*w, i, i+1)
	}
	return i >= 0
}

// value takes a key and the word after it out of the line.
func (w *words) value(key, otherwise string) string {
	i := slices.Index(*w, key)
	if i < 0 {
		return otherwise
	}
	value := (*w)[i+1]
	*w = slices.Delete(*w, i, i+2)
	return value
}

// extensionNames are by number, as those are fixed on the wire.
var extensionNames = map[wire.ExtensionType]string{
	2: "interval", 64: "avoid", 65: "multihomed", 66: "path", 67: "link", 68: "alternate", 69: "gateway", 70: "also", 71: "border",
}

func extensionText(x wire.Extension) string {
	xs := wire.Extensions{x}
	if text, ok := qualityText(xs); ok {
		return text
	}
	switch word := extensionNames[x.Type]; {
	case word == "":
		return fmt.Sprintf(" ext%d=%x", x.Type, x.Data)
	case x.Type == wire.ExtHelloInterval:
		return fmt.Sprint(" interval=", xs.HelloInterval())
	case x.Type == wire.ExtSought:
		var parts []string
		for _, s := range xs.Sought() {
			parts = append(parts, fmt.Sprintf("%s/%d", name(s.Dest), s.Seq))
		}
		return " also=" + strings.Join(parts, ",")
	case len(x.Data) == 0:
		return " " + word
	default:
		return " " + word + "=" + names(xs.Addrs(x.Type, 255))
	}
}

func appendExtension(b []byte, text string) []byte {
	word, value, _ := strings.Cut(text, "=")
	if grown, ok := appendQuality(b, word, value); ok {
		return grown
	}
	if kind, ok := strings.CutPrefix(word, "ext"); ok {
		return wire.Extensions{{Type: wire.ExtensionType(number(kind)), Data: must(hex.DecodeString(value))}}.Append(b)
	}
	for kind, known := range extensionNames {
		switch {
		case known != word:
		case kind == wire.ExtHelloInterval:
			return wire.Extensions{wire.HelloIntervalExtension(duration(value))}.Append(b)
		case kind == wire.ExtSought:
			return wire.AppendSought(b, list(value, func(text string) wire.Sought {
				dest, seq, _ := numbered(text)
				return wire.Sought{Dest: dest, Seq: seq}
			}))
		case value == "":
			return wire.Extensions{{Type: kind}}.Append(b)
		default:
			return wire.AppendAddrs(b, kind, list(value, address))
		}
	}
	panic(fmt.Sprintf("%q is no part of this message", text))
}

var requestNames = map[wire.Type]string{wire.TypeRREQ: "RREQ", 32: "PROBE", 33: "REFRESH"}

func when(set bool, text string) string {
	if set {
		return text
	}
	return ""
}

func messageText(m *wire.Message, broadcast bool) (text string) {
	switch q, p := m.RREQ, m.RREP; {
	case requestNames[m.Type] != "":
		seq := fmt.Sprint(q.DestSeq)
		if q.UnknownSeq {
			seq = "?"
		}
		text = fmt.Sprintf("%s %s/%d seeks %s/%s id %d hops %d", requestNames[m.Type], name(q.Originator), q.OriginatorSeq, name(q.Dest), seq, q.ID, q.Hops) +
			when(q.Gratuitous, " G") + when(q.DestinationOnly, " D")
	case m.Type == wire.TypeRREP && broadcast && p.Dest == p.Originator && p.Hops == 0:
		text = fmt.Sprintf("hello %s/%d lifetime %v", name(p.Dest), p.DestSeq, p.Lifetime) + when(p.AckRequired, " A")
	case m.Type == wire.TypeRREP:
		text = fmt.Sprintf("RREP %s/%d for %s hops %d lifetime %v", name(p.Dest), p.DestSeq, name(p.Originator), p.Hops, p.Lifetime) +
			when(p.PrefixSize > 0, fmt.Sprint(" prefix ", p.PrefixSize)) + when(p.AckRequired, " A")
	case m.Type == wire.TypeRERR:
		text = "RERR" + when(m.RERR.NoDelete, " N")
		for _, u := range m.RERR.Unreachable {
			text += fmt.Sprintf(" %s/%d", name(u.Dest), u.Seq)
		}
	default:
		text = "ACK"
	}
	for _, x := range m.Extensions {
		// A hop count that is only repeated tells the reader nothing.
		if x.Type != wire.ExtHops || m.PassedOn() {
			text += extensionText(x)
		}
	}
	return text
}

// numbered reads "9/7": node 9 with sequence number 7. The number may be "?".
func numbered(text string) (addr netip.Addr, seq wire.Seq, unknown bool) {
	node, digits, _ := strings.Cut(text, "/")
	if digits == "?" {
		return address(node), 0, true
	}
	return address(node), sequence(digits), false
}

// message encodes all that is left of a line. A request without an ID takes newID.
func (w *words) message(newID uint32) (payload []byte) {
	switch kind := w.next(); kind {
	case "RREP", "hello":
		payload = w.reply(kind == "hello").Append(nil)
	case "RERR":
		m := wire.RERR{NoDelete: w.flag("N")}
		for len(*w) > 0 && strings.Contains((*w)[0], "/") {
			dest, seq, _ := numbered(w.next())
			m.Unreachable = append(m.Unreachable, wire.Unreachable{Dest: dest, Seq: seq})
		}
		payload = m.Append(nil)
	case "ACK":
		payload = wire.AppendAck(nil)
	case "bytes":
		payload = must(hex.DecodeString(w.next()))
	default:
		payload = w.request(newID).AppendAs(requestType(kind), nil)
	}
	for len(*w) > 0 {
		payload = appendExtension(payload, w.next())
	}
	return payload
}

func requestType(word string) wire.Type {
	for kind, known := range requestNames {
		if known == word {
			return kind
		}
	}
	panic(fmt.Sprintf("%q is not a message", word))
}

func (w *words) request(newID uint32) *wire.RREQ {
	q := &wire.RREQ{Gratuitous: w.flag("G"), DestinationOnly: w.flag("D")}
	q.Originator, q.OriginatorSeq, _ = numbered(w.next())
	q.Dest, q.DestSeq, q.UnknownSeq = numbered(w.value("seeks", ""))
	q.ID, q.Hops = uint32(number(w.value("id", fmt.Sprint(newID)))), uint8(number(w.value("hops", "0")))
	return q
}

func (w *words) reply(hello bool) *wire.RREP {
	p := &wire.RREP{AckRequired: w.flag("A"), Lifetime: duration(w.value("lifetime", "6s"))}
	p.Dest, p.DestSeq, _ = numbered(w.next())
	if p.Originator = p.Dest; !hello {
		p.Originator = address(w.value("for", ""))
	}
	p.Hops, p.PrefixSize = uint8(number(w.value("hops", "0"))), uint8(number(w.value("prefix", "0")))
	return p
}
