package cell

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"
)

// Cells of one name but of different BSSIDs cannot talk. Most drivers join the
// BSSID that they are given. brcmfmac joins any cell of that name that it hears,
// or else founds one with a random BSSID. So every node listens now and then,
// and moves toward the same winner:
//
//   - A random BSSID beats the named one, as its founder cannot be told where to go.
//   - Of two random ones, the lower wins.
//
// A radio that ignores the BSSID can only leave and join again until it lands there.
//
// brcmfmac's firmware may also move to another cell by itself. The kernel never
// learns of that, and goes on naming the cell that the radio has left.

const (
	// The pause between scans doubles from the first to the last, and starts anew with each join.
	firstScanPause, lastScanPause = 2 * time.Second, 30 * time.Second
	// scanTime is enough to scan one channel, and heardWithin is how old a beacon may then be.
	scanTime, heardWithin = time.Second, 2 * time.Second
	// After freeMoves moves that have not ended a split, the pause between moves
	// doubles up to lastMovePause, since each interrupts the traffic.
	freeMoves     = 4
	lastMovePause = 10 * time.Minute
)

// split is the state of the search for rival cells.
type split struct {
	random *rand.Rand
	// wanted is the BSSID to ask for at the next join.
	named, wanted bssid

	due, pause time.Duration
	scanning   bool
	// moves counts the moves since the last scan that heard no rival.
	moves    int
	nextMove time.Duration
}

func newSplit(named bssid, random *rand.Rand) split {
	return split{named: named, wanted: named, random: random}
}

func (s *split) joined(now time.Duration) {
	s.pause = firstScanPause
	s.rest(now)
}

// rest sets the next scan. Its time is random, so that two nodes do not change places for ever.
func (s *split) rest(now time.Duration) {
	s.scanning, s.due = false, now+s.pause/2+time.Duration(s.random.Int64N(int64(s.pause/2)))
	s.pause = min(2*s.pause, lastScanPause)
}

// rank sorts the winner first.
func (s *split) rank(a, b bssid) int {
	switch {
	case a == b:
		return 0
	case a == s.named:
		return 1
	case b == s.named:
		return -1
	}
	return bytes.Compare(a[:], b[:])
}

// judge takes a scan's result, and reports whether to leave for wanted.
func (s *split) judge(now time.Duration, own bssid, rivals []bssid) bool {
	s.wanted = slices.MinFunc(append(rivals, own), s.rank)
	if len(rivals) == 0 {
		s.moves, s.nextMove = 0, 0
	}
	if s.wanted == own || now < s.nextMove {
		return false
	}
	if s.moves++; s.moves >= freeMoves {
		s.nextMove = now + min(firstScanPause<<min(s.moves-freeMoves, 10), lastMovePause)
	}
	return true
}

// mendSplit scans when that is due, and leaves a cell that has lost to a rival.
func (k *keeper) mendSplit(now time.Duration) time.Duration {
	s := &k.split
	if now < s.due {
		return s.due - now
	}
	if !s.scanning {
		// A driver that is busy or cannot scan may still have heard beacons.
		if err := k.radio.listen(k.Frequency); err != nil {
			k.log.Debug("cannot scan for a split cell", "interface", k.Interface, "error", err)
		}
		s.scanning, s.due = true, now+scanTime
		return scanTime
	}
	s.rest(now)
	heard, err := k.radio.cells(k.Name, k.Frequency, heardWithin)
	own, rivals := heard.own, heard.others
	if err != nil || own == (bssid{}) {
		k.log.Debug("cannot tell which cell the radio is in", "interface", k.Interface, "error", err)
		return s.due - now
	}
	// A radio that has peers, and hears no beacon of its own cell, is in one of those that it does hear.
	if len(rivals) > 0 && !heard.ownHeard && k.radio.hasPeers(heardWithin) {
		slices.SortFunc(rivals, s.rank)
		own, rivals = rivals[0], rivals[1:]
	}
	k.status.BSSID, k.status.Rivals = own.String(), len(rivals)
	if !s.judge(now, own, rivals) {
		return s.due - now
	}
	k.log.Warn("the cell has split, so the radio moves to the other part", "interface", k.Interface, "from", own, "to", s.wanted)
	k.radio.leave(IBSS.interfaceType())
	k.status.Joined, k.status.BSSID = false, ""
	return 0
}
