package ns2

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/lab"
)

// The columns of a wireless trace line, once brackets and colons are spaces:
//
//	s 1.0085 _0_ MAC --- 7 cbr 586 [13a 1 0 800] ------- [0:0 2:0 30 1]
const (
	colEvent, colTime, colNode, colLayer = 0, 1, 2, 3
	colReason                            = 4
	colID, colType, colSize              = 5, 6, 7
	colReceiver                          = 9
	colPort, colTo, colTTL               = 14, 15, 17
	// colAODV is a message's type. A request goes on with hops, id, destination,
	// its number and originator, and a reply with hops and destination.
	colAODV = 19
)

const (
	// firstTTL is what ns-2's AODV gives a data packet.
	firstTTL = 30
	// macOverhead is the PLCP and MAC headers in a transmitted frame's size.
	macOverhead = 58
	ipHeader    = 20
)

type flight struct {
	flow, number int
	path         []int
	// holder has had the packet since seen, and next is the node that it was last sent to, or -1.
	holder, next int
	seen         time.Duration
	// cause is why ns-2 dropped it, or "".
	cause lab.Cause
}

type reader struct {
	plan     *lab.Plan
	trace    lab.Trace
	observer *lab.Observer
	flights  map[int]*flight
	// lastUnicast is each node's latest, to know a retry by.
	lastUnicast []string
	lastPath    [][]int

	columns []string
	err     error
}

// readTrace reads what run.tcl has ns-2 write.
func readTrace(p *lab.Plan, text io.Reader) (*lab.Trace, error) {
	r := &reader{
		plan: p, observer: lab.NewObserver(p), flights: map[int]*flight{},
		lastUnicast: make([]string, len(p.Nodes)), lastPath: make([][]int, len(p.Flows)),
	}
	r.trace.Packets = make([][]lab.Packet, len(p.Flows))
	lines := bufio.NewScanner(text)
	for number := 1; lines.Scan(); number++ {
		if lines.Text() == "end" {
			r.observer.Fill(&r.trace)
			r.explainLosses()
			return &r.trace, nil
		}
		if r.read(lines.Text()); r.err != nil {
			return nil, fmt.Errorf("line %d of ns-2's trace, %q: %w", number, lines.Text(), r.err)
		}
	}
	return nil, errors.Join(errors.New("ns-2's trace ends early"), lines.Err())
}

func (r *reader) read(line string) {
	if !strings.HasPrefix(line, "s ") && !strings.HasPrefix(line, "D ") && (!strings.HasPrefix(line, "r ") || !strings.Contains(line, " AGT ")) {
		return
	}
	r.columns = strings.FieldsFunc(line, func(c rune) bool { return strings.ContainsRune(" []:_", c) })
	if kind := r.text(colType); kind != "cbr" && kind != "AODV" {
		return
	}
	seconds, err := strconv.ParseFloat(r.text(colTime), 64)
	if err != nil || !(seconds >= 0 && seconds < 1e9) {
		r.err = errors.New("its time is not one")
	}
	at, node := time.Duration(math.Round(seconds*1e9)), r.number(colNode, len(r.plan.Nodes))
	switch {
	case r.err != nil:
	case r.text(colEvent) == "D":
		r.dropped(at, node)
	case r.text(colLayer) == "MAC":
		r.transmitted(at, node)
	case r.text(colLayer) != "AGT" || r.text(colType) != "cbr":
	case r.text(colEvent) == "s":
		r.sent(at, node)
	default:
		r.arrived(at, node)
	}
}

func (r *reader) text(column int) string {
	if column >= len(r.columns) {
		r.err = errors.New("it is too short")
		return ""
	}
	return r.columns[column]
}

func (r *reader) number(column, limit int) int {
	n, err := strconv.Atoi(r.text(column))
	if r.err == nil && (err != nil || n < 0 || n >= limit) {
		r.err = fmt.Errorf("%q is not a number below %d", r.text(column), limit)
	}
	if r.err != nil {
		return 0
	}
	return n
}

func (r *reader) address(column int) netip.Addr {
	return lab.Addr(r.number(column, len(r.plan.Nodes)))
}

func (r *reader) sent(at time.Duration, node int) {
	flow, id := r.number(colPort, len(r.plan.Flows)), r.number(colID, math.MaxInt32)
	if r.err == nil {
		r.flights[id] = &flight{flow: flow, number: len(r.trace.Packets[flow]), holder: node, next: -1, seen: at}
		r.trace.Packets[flow] = append(r.trace.Packets[flow], lab.Packet{Sent: at, Arrived: lab.Lost})
	}
}

// arrived also notes the packet's path, since ns-2 has no kernels to ask.
func (r *reader) arrived(at time.Duration, node int) {
	id := r.number(colID, math.MaxInt32)
	f := r.flights[id]
	if f == nil {
		return
	}
	delete(r.flights, id)
	packet := &r.trace.Packets[f.flow][f.number]
	packet.Arrived, packet.Hops = max(at, packet.Sent), firstTTL-r.number(colTTL, firstTTL+1)+1
	if path := append(f.path, node); !slices.Equal(path, r.lastPath[f.flow]) {
		r.lastPath[f.flow] = path
		r.trace.Paths = append(r.trace.Paths, lab.Path{At: at, Flow: f.flow, Nodes: path})
	}
}

func (r *reader) transmitted(at time.Duration, node int) {
	broadcast := r.text(colTo) == "-1"
	if r.err != nil || r.plan.Nodes[node].Off(at) {
		return
	}
	frame := strings.Join(r.columns[colID:], " ")
	retry := !broadcast && frame == r.lastUnicast[node]
	if r.lastUnicast[node] = frame; retry {
		return
	}
	size := max(r.number(colSize, 1<<16)-macOverhead, ipHeader)
	if r.text(colType) == "cbr" {
		f := r.flights[r.number(colID, math.MaxInt32)]
		if f != nil {
			if !slices.Contains(f.path, node) {
				f.path = append(f.path, node)
			}
			if next, ok := r.plan.Index(r.nextHop()); ok {
				f.holder, f.next, f.seen, f.cause = next, next, at, ""
			}
		}
		r.observer.Carried(at, node, size, f != nil && r.plan.Flows[f.flow].From != node)
		return
	}

	// The observer tells searches apart by RFC 3561's messages, so make those.
	var message wire.Message
	var to netip.Addr
	payload := make([]byte, size-ipHeader)
	switch r.text(colAODV) {
	case "0x2":
		message.Type, message.RREQ.Dest, message.RREQ.Originator = wire.TypeRREQ, r.address(colAODV+3), r.address(colAODV+5)
		payload = message.Append(nil)
	case "0x4":
		if !broadcast {
			message.Type, message.RREP.Dest, message.RREP.Originator = wire.TypeRREP, r.address(colAODV+2), r.address(colTo)
			payload, to = message.Append(nil), r.nextHop()
		}
	case "0x8":
		copy(payload, []byte{byte(wire.TypeRERR)})
	}
	r.observer.Control(at, node, to, uint8(r.number(colTTL, 256)), payload)
}

// nextHop is the frame's receiver, which only the MAC header has right.
func (r *reader) nextHop() netip.Addr {
	node, err := strconv.ParseUint(r.text(colReceiver), 16, 16)
	if err != nil {
		r.err = fmt.Errorf("%q is not a station", r.text(colReceiver))
	}
	return lab.Addr(int(node))
}
