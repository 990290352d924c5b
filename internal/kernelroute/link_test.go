package kernelroute

import (
	"fmt"
	"net/netip"
	"testing"

	"aodvd/internal/host/nstest"
)

func TestFixedAddressWinsAndHasAliases(t *testing.T) {
	t.Parallel()
	a, _ := nstest.Pair(t, "169.254.7.7/16", "10.0.0.2/24")
	a.Run("for a in 10.0.0.1/24 10.0.0.50/24 10.0.0.51/32 10.9.0.1/24; do ip address add $a dev mesh0; done")
	link, err := FindLink("mesh0", nil)
	check(t, err)
	aliases, err := Aliases(link, []netip.Prefix{link.Addr.Masked()})
	check(t, err)
	if len(aliases) != 2 {
		t.Errorf("the aliases are %v", aliases)
	}
	for _, want := range []string{"10.0.0.1/24 [", "10.0.0.50", "10.0.0.51"} {
		contains(t, fmt.Sprint(link.Addr, aliases), want)
	}
}
