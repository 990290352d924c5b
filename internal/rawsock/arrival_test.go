package rawsock

import (
	"net/netip"
	"testing"
	"time"

	"aodvd/internal/host/nstest"
)

// The socket is empty at 10 s and read at 14 s. The wall clock jumps at 12 s.
func TestArrivalsSurviveAJumpOfTheClock(t *testing.T) {
	const epoch = 50 * 365 * 24 * time.Hour
	for _, jump := range []time.Duration{0, 5 * time.Second, -5 * time.Second, time.Hour, -time.Hour, -epoch} {
		var a arrivals
		a.at(10*time.Second, epoch+10*time.Second)
		a.emptied()
		a.at(14*time.Second, epoch+14*time.Second+jump)
		for at := 10 * time.Second; at < 14*time.Second; at += 100 * time.Millisecond {
			stamp := epoch + at
			if at >= 12*time.Second {
				stamp += jump
			}
			if got := a.arrived(stamp); got != at {
				t.Errorf("with a jump of %v, an arrival at %v was read as %v", jump, at, got)
			}
		}
	}
}

func TestDatagramTellsWhenItArrived(t *testing.T) {
	t.Parallel()
	a, b := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	from, to := listen(t, a, "10.0.0.1"), listen(t, b, "10.0.0.2")
	// The kernel takes a moment to start stamping.
	nstest.Eventually(t, "a datagram shows its wait", func() bool {
		sent := time.Now()
		check(t, from.Send(netip.Addr{}, 1, make([]byte, 24)))
		check(t, to.Wait())
		const wait = 100 * time.Millisecond
		time.Sleep(wait)
		batch, err := to.Read()
		check(t, err)
		if early := sent.Sub(batch[0].Arrived); early > 10*time.Millisecond {
			t.Fatalf("it arrived %v before it was sent", early)
		}
		return time.Since(batch[0].Arrived) >= wait
	})
}

func FuzzStampIn(f *testing.F) {
	f.Add(append([]byte{32, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 64, 0, 0, 0}, make([]byte, 16)...))
	f.Fuzz(func(t *testing.T, oob []byte) {
		if stamp, ok := stampIn(oob); !ok && stamp != 0 {
			t.Errorf("no stamp, and yet %v", stamp)
		}
	})
}
