package multicast

import "time"

// A node keeps a stream's latest packets, for a child that lost some or has just changed its parent.
const (
	backlogSize = 128
	backlogTime = 2500 * time.Millisecond
	// farJump is the distance from which a number shows that its origin has begun to count anew.
	farJump = 1 << 16
)

// after is how far a number lies after another, across the wrap.
func after(a, b uint32) int { return int(int32(a - b)) }

// window is what a child knows of a stream: of the size packets from first, it lacks those whose bit is set.
type window struct {
	first   uint32
	size    uint8
	lacking [backlogSize / 8]byte
}

func (w *window) lacks(number uint32) bool {
	i := after(number, w.first)
	return i >= 0 && i < int(w.size) && w.lacking[i/8]&(1<<(i%8)) != 0
}

func (w *window) endsBefore(number uint32) bool { return after(number, w.first) >= int(w.size) }

// backlog holds the packets of one stream. The zero value has not begun.
type backlog struct {
	// slots holds each packet at its number, modulo backlogSize.
	slots *[backlogSize]slot
	// The packets from first are wanted, and next is the one after the latest.
	first, next uint32
}

type slot struct {
	message
	filled bool
	at     time.Duration
}

func (b *backlog) begun() bool { return b.slots != nil }

// wantFrom makes the backlog begin with a number, unless it begins earlier.
func (b *backlog) wantFrom(number uint32) {
	switch {
	case !b.begun():
		*b = backlog{new([backlogSize]slot), number, number}
	case after(number, b.first) < 0 && after(b.next, number) <= backlogSize:
		b.first = number
	}
}

// follow begins with a number, unless the backlog is already counting near it.
func (b *backlog) follow(number uint32) {
	if ahead := after(number, b.next); !b.begun() || ahead > farJump || ahead < -farJump {
		*b = backlog{}
		b.wantFrom(number)
	}
}

// add reports whether a packet is new, and whether it shows that others were lost.
func (b *backlog) add(now time.Duration, m *message) (fresh, gap bool) {
	b.follow(m.number)
	ahead, s := after(m.number, b.next), &b.slots[m.number%backlogSize]
	if ahead < -backlogSize || b.has(m.number) {
		return false, false
	}
	buffer := s.packet[:0]
	*s = slot{*m, true, now}
	s.packet = append(buffer, m.packet...)
	if ahead >= 0 {
		b.next = m.number + 1
	}
	if after(b.next, b.first) > backlogSize {
		b.first = b.next - backlogSize
	}
	return true, ahead > 0
}

func (b *backlog) has(number uint32) bool {
	s := &b.slots[number%backlogSize]
	return s.filled && s.number == number
}

func (b *backlog) window() window {
	w := window{first: b.first, size: uint8(b.next - b.first)}
	for i := range uint32(w.size) {
		if !b.has(b.first + i) {
			w.lacking[i/8] |= 1 << (i % 8)
		}
	}
	return w
}

// recent yields the packets that are young enough to send again, in order.
func (b *backlog) recent(now time.Duration) func(yield func(*message) bool) {
	return func(yield func(*message) bool) {
		for number := b.next - backlogSize; b.begun() && number != b.next; number++ {
			if s := &b.slots[number%backlogSize]; b.has(number) && now-s.at <= backlogTime && !yield(&s.message) {
				return
			}
		}
	}
}
