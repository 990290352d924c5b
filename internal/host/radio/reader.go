package radio

import (
	"errors"
	"time"
)

const (
	// busyPause is the time between two looks at the channel, which drivers count in whole milliseconds.
	busyPause = 250 * time.Millisecond
	// maxDrops bounds the stations that wait to have their queues dropped.
	maxDrops = 16
)

// Reading is all that a driver says at one moment.
type Reading struct {
	Stations []Station
	// Totals says that the only station stands for the whole radio.
	Totals       bool
	Busy, Active time.Duration
}

// Driver is the part of a Radio that can be slow. It is safe for concurrent use. A Pi's firmware may take seconds over one call.
type Driver interface {
	Totals() (Station, bool)
	Stations() ([]Station, error)
	BusyTime() (busy, active time.Duration)
	DropQueue(mac [6]byte) error
	Close() error
}

// Reader keeps a driver's calls away from the event loop. Ask, Drop and Close
// return at once, and the goroutine that sits in Next makes the calls.
type Reader struct {
	driver       Driver
	asked        chan struct{}
	drops        chan [6]byte
	closed       chan struct{}
	perStation   bool
	busy, active time.Duration
	busyRead     time.Time
}

// NewReader takes over a driver.
func NewReader(d Driver) *Reader {
	return &Reader{driver: d, asked: make(chan struct{}, 1), drops: make(chan [6]byte, maxDrops), closed: make(chan struct{})}
}

// Ask has Next return a reading.
func (r *Reader) Ask() {
	select {
	case r.asked <- struct{}{}:
	default:
	}
}

// Drop has the frames that wait for a station discarded.
func (r *Reader) Drop(station [6]byte) {
	select {
	case r.drops <- station:
	default:
	}
}

// Close ends Next, which closes the driver.
func (r *Reader) Close() { close(r.closed) }

// Next waits until a reading is asked for. One that fails has no stations.
func (r *Reader) Next() (Reading, error) {
	for {
		select {
		case <-r.closed:
			return Reading{}, errors.Join(errors.New("the radio is closed"), r.driver.Close())
		case station := <-r.drops:
			// Not every driver can, and then the frames run out of retries as usual.
			_ = r.driver.DropQueue(station)
		case <-r.asked:
			return r.read(), nil
		}
	}
}

// Signals reads the stations at once, and takes as long as the driver does. It may be called beside Next.
func (r *Reader) Signals() Reading { return r.stations(true) }

// stations asks a driver that has only totals once, however many stations it lists.
func (r *Reader) stations(mayBeTotals bool) Reading {
	if mayBeTotals {
		if whole, ok := r.driver.Totals(); ok {
			return Reading{Stations: []Station{whole}, Totals: true}
		}
	}
	stations, _ := r.driver.Stations()
	return Reading{Stations: stations}
}

func (r *Reader) read() Reading {
	reading := r.stations(!r.perStation)
	if reading.Totals {
		return reading
	}
	r.perStation = r.perStation || len(reading.Stations) > 0
	if r.perStation && time.Since(r.busyRead) >= busyPause {
		r.busy, r.active = r.driver.BusyTime()
		r.busyRead = time.Now()
	}
	reading.Busy, reading.Active = r.busy, r.active
	return reading
}
