package aodv_test

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/wire"
)

// This file adds link quality and heartbeats to the notation.

func hops(cost int16) float64 { return aodv.Cost(cost).Hops() }

func cost(text string) int16 {
	return int16(must(strconv.ParseFloat(text, 64)) * float64(aodv.HopCost))
}

func qualityText(xs wire.Extensions) (text string, ok bool) {
	var b wire.Beacon
	switch kind := xs[0].Type; kind {
	case wire.ExtCost:
		return fmt.Sprint(" cost=", hops(xs.Cost(kind))), true
	case wire.ExtCostBound:
		return fmt.Sprint(" bound=", hops(xs.Cost(kind))), true
	case wire.ExtHeartbeat:
		return fmt.Sprint(" heartbeat=", xs.Heartbeat()), true
	case wire.ExtAttempt:
		return fmt.Sprint(" attempt=", xs.Attempt()), true
	case wire.ExtPadding:
		return fmt.Sprint(" padding=", len(xs[0].Data)), true
	case wire.ExtRouteCosts:
		for _, c := range xs.RouteCosts() {
			text += fmt.Sprintf(" costs=%s:%v", name(c.Dest), hops(c.Excess))
		}
		return text, true
	case wire.ExtBeacon:
		xs.Beacon(&b)
		text = fmt.Sprintf(" beacon=%d/%d/%d", b.Number, b.Padded, b.Left)
		for _, r := range b.Receptions {
			text += fmt.Sprintf(",%s:%.0f%s", name(r.Neighbor), 100*float64(r.Share)/wire.FullShare, when(r.NextHop, "*"))
		}
		return text, true
	}
	return "", false
}

func appendQuality(b []byte, word, value string) (grown []byte, ok bool) {
	switch word {
	case "cost":
		return wire.AppendCost(b, wire.ExtCost, cost(value)), true
	case "bound":
		return wire.AppendCost(b, wire.ExtCostBound, cost(value)), true
	case "heartbeat":
		return wire.AppendHeartbeat(b, duration(value)), true
	case "attempt":
		return wire.AppendAttempt(b, uint8(number(value))), true
	case "padding":
		return wire.AppendPadding(b, number(value)+2), true
	case "costs":
		dest, excess, _ := strings.Cut(value, ":")
		return wire.AppendRouteCosts(b, []wire.RouteCost{{Dest: address(dest), Excess: cost(excess)}}), true
	case "beacon":
		counts, receptions, _ := strings.Cut(value, ",")
		n := list(strings.ReplaceAll(counts, "/", ","), number)
		m := wire.Beacon{Number: uint16(n[0]), Padded: uint8(n[1]), Left: uint8(n[2]), Receptions: list(receptions, reception)}
		return m.Append(b), true
	}
	return b, false
}

func reception(text string) wire.Reception {
	text, nextHop := strings.CutSuffix(text, "*")
	node, percent, _ := strings.Cut(text, ":")
	return wire.Reception{Neighbor: address(node), Share: uint8(math.Round(float64(number(percent)) * wire.FullShare / 100)), NextHop: nextHop}
}

func qualityOf(n aodv.Neighbor) string {
	return when(n.Measured, fmt.Sprintf(" in %.2f out %.2f", n.QualityIn, n.QualityOut)) + when(n.Cost != aodv.HopCost, fmt.Sprint(" cost ", n.Cost.Hops()))
}

// hearBeacons has a neighbour send a run of hellos at one moment, numbered on from its last.
func (r *rig) hearBeacons(w *words) {
	from, hears := w.next(), w.value("hears", "100")
	if r.beacons == nil {
		r.beacons = map[string]wire.Beacon{}
	}
	b := r.beacons[from]
	for _, fate := range w.next() {
		if b.Number++; fate == 'P' || fate == 'p' {
			b.Padded++
		}
		if fate == '+' || fate == 'P' {
			r.do("from %s: hello %[1]s/1 beacon=%d/%d/0,1:%s%s", from, b.Number, b.Padded, hears, when(fate == 'P', " padding=255"))
		}
	}
	r.beacons[from] = b
}
