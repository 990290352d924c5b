package lockstep

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"time"
)

// This file is one end of the pipe. pipe.h is the other, and says what each record holds.

// The kinds of event.
const (
	eventTurn = iota
	eventTransmitted
	eventAcked
	eventFailed
	eventReceived
	eventOverheard
	eventOriginated
	eventCaught
	eventDropped
	eventWritten
	eventArrived
	eventRefused
	eventSurveyed
	eventSpent
	eventRelayed
)

// The kinds of order.
const (
	orderResume = iota
	orderStop
	orderSend
	orderRoute
	orderRelease
	orderProvoke
	orderPower
	orderRelay
)

const (
	// nobody is the peer of a broadcast, and the next hop of a route that is removed.
	nobody     = 0xffff
	recordSize = 24
	// maxBytes is the longest IP packet.
	maxBytes = 1 << 16
)

// record is an event or an order.
type record struct {
	kind, node, peer int
	signal           int
	at               time.Duration
	value            uint32
	bytes            []byte
}

type pipe struct {
	events *bufio.Reader
	orders io.Writer
	// pending holds the orders of the present turn.
	pending []byte
}

func newPipe(events io.Reader, orders io.Writer) *pipe {
	return &pipe{events: bufio.NewReaderSize(events, recordSize+maxBytes), orders: orders}
}

// next reads an event, whose bytes are valid until the next call.
func (p *pipe) next() (record, error) {
	order := binary.NativeEndian
	b, err := p.events.Peek(recordSize)
	if err != nil {
		return record{}, err
	}
	size := order.Uint32(b[8:])
	if size > maxBytes {
		return record{}, fmt.Errorf("an event of %d bytes makes no sense", size)
	}
	if b, err = p.events.Peek(recordSize + int(size)); err != nil {
		return record{}, err
	}
	_, _ = p.events.Discard(len(b)) // They are in the buffer.
	return record{
		at: time.Duration(order.Uint64(b)), value: order.Uint32(b[12:]), bytes: b[recordSize:],
		kind: int(order.Uint16(b[16:])), node: int(order.Uint16(b[18:])), peer: int(order.Uint16(b[20:])),
		signal: int(int16(order.Uint16(b[22:]))),
	}, nil
}

// order adds to what the end of the turn will send.
func (p *pipe) order(r record) {
	order := binary.NativeEndian
	b := order.AppendUint64(p.pending, uint64(r.at))
	b = order.AppendUint32(order.AppendUint32(b, uint32(len(r.bytes))), r.value)
	for _, word := range [...]int{r.kind, r.node, r.peer, 0} {
		b = order.AppendUint16(b, uint16(word))
	}
	p.pending = append(b, r.bytes...)
}

// endTurn sends the orders, and last one to resume or to stop.
func (p *pipe) endTurn(last record) error {
	p.order(last)
	_, err := p.orders.Write(p.pending)
	p.pending = p.pending[:0]
	return err
}
