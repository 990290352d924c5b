package cell

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"golang.org/x/sys/unix"

	"aodvd/internal/host/state"
)

const (
	// joinPatience is how long a driver has to report that it has joined.
	// brcmfmac scans first, and says nothing at all if it fails.
	joinPatience = 10 * time.Second
	// retryPause is the wait after an obstacle. No event tells that rfkill or a P2P device has gone.
	retryPause = 2 * time.Second
	// meshPause is the time between looks at a mesh, in case an event was missed.
	meshPause = time.Minute
	// A radio that is taken out of the cell more than contestLimit times, each
	// within contestSpan of its join, is fought over. It then joins at retryPause.
	contestLimit = 3
	contestSpan  = time.Minute
)

// original is the radio as it was before we first changed it. It is stored, so
// that a stop after any number of restarts still puts it back.
type original struct {
	Type uint32 `json:"type"`
	Up   bool   `json:"up"`
	// Cell is what was last joined. The kernel does not tell which mesh a radio is in.
	Cell string `json:"cell"`
	// BroadcastRate is what that join asked for, which the kernel does not tell either.
	BroadcastRate int `json:"broadcast_rate,omitempty"`
}

const recordVersion = 1

// keeper holds one radio in its cell. It has no clock or goroutine of its own.
type keeper struct {
	Config
	host host
	log  *slog.Logger

	radio radio
	// original is nil while the radio is as we found it.
	original *original
	status   Status
	split    split

	// joinedAt is when the radio was last told to join, and pending says that it has not yet done so.
	joinedAt time.Duration
	pending  bool
	// ht says that this join asked for HT.
	ht bool
	// notBefore puts the next join off.
	notBefore time.Duration
	ousted    int
}

func newKeeper(c Config, h host, log *slog.Logger, random *rand.Rand) *keeper {
	k := &keeper{Config: c, host: h, log: log, split: newSplit(namedBSSID(c.Name), random)}
	var stored original
	if found, err := state.ReadRecord(c.Record, recordVersion, &stored); err != nil {
		log.Warn("cannot tell how an earlier run found the radio", "error", err)
	} else if found {
		k.original = &stored
	}
	return k
}

// step looks at the radio and does what is needed. It returns how long nothing
// more is needed, unless the interface changes.
func (k *keeper) step(now time.Duration) time.Duration {
	wait, err := k.tend(now)
	if err == nil {
		return wait
	}
	o, ok := errors.AsType[*Obstacle](err)
	if !ok {
		o = obstacle("see what `dmesg` says of the driver", "cannot ask about %s (%v)", k.Interface, err)
	}
	k.status.Joined, k.status.Obstacle, k.pending = false, o, false
	return retryPause
}

func (k *keeper) tend(now time.Duration) (time.Duration, error) {
	l, current, err := k.look()
	switch {
	case err != nil:
		return 0, err
	case k.isIn(l, current):
		return k.stay(now, current), nil
	case k.pending && l.up && current.kind == k.status.Mode.interfaceType():
		if left := k.joinedAt + joinPatience - now; left > 0 {
			return left, nil
		}
		k.status.Obstacle = obstacle("see what `dmesg` says of the driver", "%s did not join the cell within %v", k.Interface, joinPatience)
	case k.status.Joined || k.pending:
		k.noteOusted(now)
	}
	k.status.Joined, k.pending = false, false
	switch {
	case l.carrier && !k.Force && !k.owns(current):
		return 0, k.inUse(current)
	case now < k.notBefore:
		return k.notBefore - now, nil
	}
	if err := k.enter(l, current); err != nil {
		k.notBefore = now + retryPause
		return 0, err
	}
	k.joinedAt, k.pending = now, true
	k.status.Joins++
	return 0, nil
}

func (k *keeper) look() (link, setup, error) {
	l, err := k.host.link(k.Interface)
	if err != nil {
		return l, setup{}, err
	}
	if l.index != k.radio.index {
		// A replug or a driver's reset has made a new interface, so no program is to blame.
		k.radio, k.status.Joined, k.pending, k.notBefore = radio{k.host, l.index}, false, false, 0
	}
	missing := obstacle("`iw dev` lists the radios", "there is no interface %q", k.Interface)
	if l.index == 0 {
		return l, setup{}, missing
	}
	current, err := k.radio.setup()
	if errors.Is(err, unix.ENODEV) {
		// It may be on its way out, rather than of another kind.
		if again, _ := k.host.link(k.Interface); again.index != l.index {
			return l, current, missing
		}
		err = obstacle("name one that `iw dev` lists, or do without join.name", "%s is not a wifi interface", k.Interface)
	}
	return l, current, err
}

// isIn also accepts a cell that an earlier run, or the operator, has joined.
func (k *keeper) isIn(l link, current setup) bool {
	switch {
	case !l.carrier, k.original != nil && k.original.BroadcastRate != k.BroadcastRate:
		return false
	case current.kind == unix.NL80211_IFTYPE_MESH_POINT:
		return k.original != nil && k.original.Cell == k.describe(Mesh) && k.Mode != IBSS
	}
	// A driver may report another channel while it scans, so only a cell that we did not join is held to it.
	tuned := k.status.Joined || k.pending || current.frequency == k.Frequency
	return current.kind == unix.NL80211_IFTYPE_ADHOC && current.ssid == k.Name && tuned && k.Mode != Mesh
}

func (k *keeper) describe(mode Mode) string {
	return fmt.Sprintf("%s %d %s", mode, k.Frequency, k.Name)
}

// owns reports whether what the radio is doing can be our own work.
func (k *keeper) owns(current setup) bool {
	return k.original != nil && isCellType(current.kind)
}

func isCellType(kind uint32) bool {
	return kind == unix.NL80211_IFTYPE_ADHOC || kind == unix.NL80211_IFTYPE_MESH_POINT
}

func (k *keeper) noteOusted(now time.Duration) {
	if now-k.joinedAt > contestSpan {
		k.ousted = 0
	}
	if k.ousted++; k.ousted > contestLimit {
		k.status.Obstacle, k.notBefore = k.contested(), now+retryPause
	} else {
		k.log.Warn("the radio has left the cell", "interface", k.Interface)
	}
}

// stay is the step of a radio that is in the cell.
func (k *keeper) stay(now time.Duration, current setup) time.Duration {
	if k.pending && k.ht && current.kind == unix.NL80211_IFTYPE_ADHOC {
		k.announceReset(current)
	}
	if !k.status.Joined {
		k.status.Joined, k.status.Obstacle, k.status.Mode, k.pending = true, nil, IBSS, false
		if current.kind == unix.NL80211_IFTYPE_MESH_POINT {
			k.status.Mode = Mesh
		}
		if k.ousted <= contestLimit {
			k.log.Info("in the cell", "interface", k.Interface, "name", k.Name, "mode", k.status.Mode, "frequency", k.Frequency)
		}
		k.split.joined(now)
	}
	if k.status.Mode == Mesh {
		return meshPause
	}
	return k.mendSplit(now)
}

// announceReset repeats its broadcast, which gets no retries.
func (k *keeper) announceReset(current setup) {
	const repeats = 3
	for range repeats {
		if err := k.radio.announceReset(current.station, k.split.wanted); err != nil {
			k.log.Debug("cannot tell the peers of the new join", "interface", k.Interface, "error", err)
			return
		}
	}
}

// enter takes the radio from whatever it is doing into the cell.
func (k *keeper) enter(l link, current setup) error {
	can, err := k.radio.abilities(k.Frequency)
	if err != nil {
		return err
	}
	mode, err := k.chooseMode(can)
	if err != nil {
		return err
	}
	if k.status.Mode == "" {
		k.warnOfSetup(mode)
	}
	k.status.Mode = mode
	k.remember(l, current, mode)
	if current.kind == mode.interfaceType() {
		k.radio.leave(current.kind)
	} else if err := k.changeType(mode.interfaceType()); err != nil {
		if l.up {
			_ = k.host.setUp(l.index, true) // The refusal is what matters.
		}
		return k.explain("change the mode of", err, current, can)
	} else if k.Taken != nil && !isCellType(current.kind) {
		k.Taken()
	}
	if err := k.host.setUp(l.index, true); err != nil {
		return k.explain("bring up", err, current, can)
	}
	on := channel{k.Frequency, k.BroadcastRate, can.ht && (mode == Mesh || can.htIBSS)}
	// A driver or a country's rules may refuse HT all the same, and a slow cell is better than none.
	if err = k.join(mode, on); err != nil && on.ht {
		on.ht = false
		err = k.join(mode, on)
	}
	if err != nil {
		return k.explain("join the cell with", err, current, can)
	}
	return nil
}

func (k *keeper) join(mode Mode, on channel) error {
	if k.ht = on.ht; mode == Mesh {
		return k.radio.joinMesh(k.Name, on)
	}
	return k.radio.joinIBSS(k.Name, on, k.split.wanted)
}

func (k *keeper) warnOfSetup(mode Mode) {
	if k.Mode == Auto && mode == Mesh {
		k.log.Warn("the radio has no ad-hoc (IBSS) mode, so it uses 802.11s: set join.mode=mesh on the other nodes", "interface", k.Interface)
	}
	if k.host.managed(k.radio.index) {
		k.log.Warn("NetworkManager may take the radio back: "+k.dismissManager(), "interface", k.Interface)
	}
}

// changeType leaves the interface down, as most drivers change a type only then.
func (k *keeper) changeType(kind uint32) error {
	if err := k.host.setUp(k.radio.index, false); err != nil {
		return err
	}
	return k.radio.setType(kind)
}

func (k *keeper) remember(l link, current setup, mode Mode) {
	if k.original == nil {
		k.original = &original{Type: current.kind, Up: l.up}
	}
	if k.original.Cell == k.describe(mode) && k.original.BroadcastRate == k.BroadcastRate {
		return
	}
	k.original.Cell, k.original.BroadcastRate = k.describe(mode), k.BroadcastRate
	if err := state.WriteRecord(k.Record, recordVersion, k.original); err != nil {
		k.log.Warn("after a restart, the radio cannot be put back as it was", "error", err)
	}
}

// restore puts the radio back as we found it, unless it has gone or another program has it now.
func (k *keeper) restore() error {
	if k.original == nil {
		return nil
	}
	var err error
	if l, current, gone := k.look(); gone == nil && k.owns(current) {
		k.radio.leave(current.kind)
		if err = k.changeType(k.original.Type); err == nil && k.original.Up {
			err = k.host.setUp(l.index, true)
		}
	}
	if err != nil && !errors.Is(err, unix.ERFKILL) {
		return fmt.Errorf("put %s back as it was: %w", k.Interface, err)
	}
	k.original = nil
	return state.RemoveRecord(k.Record)
}
