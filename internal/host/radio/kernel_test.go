package radio

import (
	"net/netip"
	"reflect"
	"testing"

	"aodvd/internal/host/nstest"
	"aodvd/internal/kernelroute"
)

func TestKernelWakesOnlyForOthersDamage(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	a, _ := nstest.Pair(t, "10.0.0.1/24", "10.0.0.2/24")
	a.Enter()
	link, err := kernelroute.FindLink("mesh0", nil)
	must(err)
	routes, err := kernelroute.OpenRoutes(65)
	must(err)
	defer routes.Close()
	kernel, err := OpenKernel(65, routes.Port(), DefaultRoutes)
	must(err)
	defer kernel.Close()
	read := func() KernelNews {
		news, err := kernel.Read()
		must(err)
		news.Interfaces = nil // A new pair's carrier may be announced late.
		return news
	}

	// This is more than the queue holds, so only the filter can keep it from overflowing.
	dest, hop := netip.MustParsePrefix("10.0.0.9/32"), kernelroute.Hop{Via: netip.MustParseAddr("10.0.0.2"), Link: link}
	for range 3000 {
		must(routes.Install(dest, hop))
		must(routes.Remove(dest))
	}
	a.Run(`ip route add 10.9.0.1 dev mesh0; ip route del 10.9.0.1
		ip neighbour add 10.0.0.7 lladdr 02:00:00:00:00:07 dev mesh0 nud stale; ip neighbour flush all`)
	if news := read(); !reflect.DeepEqual(news, KernelNews{}) {
		t.Errorf("got %+v", news)
	}

	must(routes.Install(dest, hop))
	a.Run("ip route del 10.0.0.9")
	if news := read(); !reflect.DeepEqual(news, KernelNews{RoutesDeleted: true}) {
		t.Errorf("got %+v", news)
	}

	for _, change := range []string{"add", "del"} {
		a.Run("ip route " + change + " default via 10.0.0.2")
		if news := read(); !reflect.DeepEqual(news, KernelNews{OthersRoutes: true}) {
			t.Errorf("%s: got %+v", change, news)
		}
	}
}
