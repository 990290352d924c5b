package cell

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// repeatPause is how long the log keeps quiet about an obstacle that it has named.
const repeatPause = 10 * time.Minute

// releaseTime is how long wpa_supplicant may take to end its connection and remove
// its P2P device, after `nmcli device set IFACE managed no` has returned.
const releaseTime = 10 * time.Second

// Member is a radio that is being kept in its cell.
type Member struct {
	keeper  *keeper
	started time.Time
	status  atomic.Pointer[Status]
	// told is the obstacle that the log last named, at toldAt.
	told   Obstacle
	toldAt time.Duration

	events  *netlink.Conn
	changed chan struct{}
	stop    chan struct{}
	running sync.WaitGroup
}

// Join tells the radio to join, and then keeps it in the cell. An obstacle at
// the start is an error, unless patient is set: then it is logged and waited out.
func Join(c Config, patient bool, log *slog.Logger) (*Member, error) {
	// Every way out of a cell takes the carrier or the interface away, which is the only sign that the kernel gives.
	events, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{Groups: unix.RTMGRP_LINK})
	if err != nil {
		return nil, fmt.Errorf("watch %s: %w", c.Interface, err)
	}
	m := &Member{
		keeper:  newKeeper(c, linux{}, log, rand.New(rand.NewPCG(rand.Uint64(), 0))),
		started: time.Now(), events: events, changed: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	wait := m.keeper.step(0)
	for !patient && m.keeper.status.Obstacle != nil && time.Since(m.started) < releaseTime && justReleased(c.Interface) {
		time.Sleep(wait)
		wait = m.keeper.step(time.Since(m.started))
	}
	if o := m.keeper.status.Obstacle; o != nil && !patient {
		return nil, errors.Join(o, m.Close(true))
	}
	m.publish()
	m.running.Go(m.watch)
	m.running.Go(func() { m.run(wait) })
	return m, nil
}

// Status may be called from any goroutine.
func (m *Member) Status() Status { return *m.status.Load() }

// Close stops the keeping. With restore, it also puts the radio back as it was found.
func (m *Member) Close(restore bool) error {
	close(m.stop)
	err := m.events.Close()
	m.running.Wait()
	if restore {
		err = errors.Join(err, m.keeper.restore())
	}
	return err
}

// watch ends when the socket is closed. Should it fail sooner, the timer of run still finds every change.
func (m *Member) watch() {
	for {
		if _, err := m.events.Receive(); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		select {
		case m.changed <- struct{}{}:
		default:
		}
	}
}

func (m *Member) run(wait time.Duration) {
	for {
		select {
		case <-m.stop:
			return
		case <-m.changed:
		case <-time.After(wait):
		}
		wait = m.keeper.step(time.Since(m.started))
		m.publish()
	}
}

func (m *Member) publish() {
	status, now := m.keeper.status, time.Since(m.started)
	m.status.Store(&status)
	if o := status.Obstacle; o != nil && (*o != m.told || now-m.toldAt > repeatPause) {
		m.told, m.toldAt = *o, now
		m.keeper.log.Error("cannot join the cell: " + o.Error())
	}
}
