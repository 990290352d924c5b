package duplicate

import (
	"encoding/binary"
	"net/netip"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/roster/flood"
	"aodvd/internal/roster/identity"
)

// This is Vaidya's weak duplicate detection: an address travels with a key of
// its holder's. A RREQ is tagged for its originator, and a RREP for its
// destination. It costs no message until one address shows two keys.

const (
	keySize, tagSize = 4, 8
	// A whole mesh may see the second key at once. Each node waits up to
	// suspicionDelay, and keeps quiet if another has checked the address meanwhile.
	suspicionDelay = 2 * time.Second
	// checkPause is the least time between the checks of one address that tags can cause.
	checkPause = time.Minute
)

// sighting is what we know of an address.
type sighting struct {
	key uint32
	// epoch is that of its latest RREQ, or 0.
	epoch uint32
	// quietUntil follows the last check, and suspected says that one is on the agenda.
	quietUntil time.Duration
	suspected  bool
}

func keyOf(id identity.ID) uint32 { return uint32(id) }

// subject is the address that a message is tagged for, if any.
func (d *Detector) subject(payload []byte) (addr netip.Addr, isRequest bool) {
	m := &d.decoded
	switch {
	case wire.Decode(payload, m) != nil:
	case m.Type == wire.TypeRREQ && d.inMesh(m.RREQ.Originator):
		return m.RREQ.Originator, true
	case m.Type == wire.TypeRREP && d.inMesh(m.RREP.Dest):
		return m.RREP.Dest, false
	}
	return netip.Addr{}, false
}

// Heard takes a route message that has arrived.
func (d *Detector) Heard(now time.Duration, payload []byte) {
	addr, isRequest := d.subject(payload)
	if !addr.IsValid() {
		return
	}
	var key, epoch uint32
	tag, _ := d.decoded.Extensions.Find(wire.ExtHolder)
	if len(tag) >= keySize {
		key = binary.BigEndian.Uint32(tag)
		d.see(now, addr, key)
	}
	if len(tag) >= tagSize {
		epoch = binary.BigEndian.Uint32(tag[keySize:])
		d.compareEpoch(now, epoch)
	}
	if s, known := d.known.Get(addr); known && isRequest {
		s.epoch = epoch
	}
}

// Tag appends a route message that is about to leave to b, with its tag.
func (d *Detector) Tag(b []byte, now time.Duration, payload []byte) []byte {
	b = append(b, payload...)
	addr, isRequest := d.subject(payload)
	if !addr.IsValid() || len(d.decoded.Extensions) >= wire.MaxExtensions {
		return b
	}
	var tag sighting
	if d.isOwn(addr) {
		tag = sighting{key: keyOf(d.self.ID), epoch: d.audit.epoch}
		d.see(now, addr, tag.key)
	} else if s, known := d.known.Get(addr); known {
		tag = *s
	}
	switch {
	case tag.key == 0:
		return b
	case isRequest && tag.epoch != 0:
		return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(append(b, byte(wire.ExtHolder), tagSize), tag.key), tag.epoch)
	}
	return binary.BigEndian.AppendUint32(append(b, byte(wire.ExtHolder), keySize), tag.key)
}

func (d *Detector) sightingOf(addr netip.Addr) *sighting {
	s, known := d.known.Get(addr)
	if !known {
		s = new(sighting)
		d.known.Put(addr, s)
	}
	return s
}

// see notes an address's key. A known conflict is checked again too, to learn that it has ended.
func (d *Detector) see(now time.Duration, addr netip.Addr, key uint32) {
	s := d.sightingOf(addr)
	if d.isOwn(addr) {
		s.key = keyOf(d.self.ID)
	}
	doubtful := s.key != 0 && s.key != key || d.conflictOf(addr) != nil
	if s.key = key; !doubtful || s.suspected || now < s.quietUntil {
		return
	}
	s.suspected = d.agenda.At(now+flood.Jitter(d.random, suspicionDelay), func(now time.Duration) {
		if s.suspected = false; now >= s.quietUntil {
			d.challenge(now, addr)
		}
	})
}

// challenge asks all holders of an address to claim it.
func (d *Detector) challenge(now time.Duration, addr netip.Addr) {
	if d.isOwn(addr) {
		d.start(now, d.claim(now, addr))
	} else {
		d.start(now, check{addr: addr})
	}
}

// noteCheck sees every check that floods the mesh, ours too.
func (d *Detector) noteCheck(now time.Duration, c *check) {
	// A newcomer's claim must not put off the check that a merge may soon need for long.
	pause := checkPause
	if c.holder.Automatic {
		pause = answerTime
	}
	d.sightingOf(c.addr).quietUntil = now + pause
	d.review(now, c)
}
