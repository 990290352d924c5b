package sim

import (
	"fmt"
	"testing"
	"time"

	"aodvd/extend"
	"aodvd/internal/aodv"
	"aodvd/internal/router"
)

// witness accuses each relay that offers a route, and gives what it sees as the reason.
type witness struct{ node extend.Node }

func init() {
	extend.RegisterReplyCheck("witness", struct{}{}, func(n extend.Node, _ struct{}) extend.ReplyCheck { return witness{n} })
}

func (w witness) Accept(r extend.Reply) bool {
	if r.From != Addr(1) || r.Dest == r.From {
		return true
	}
	var neighbors []string
	for _, n := range w.node.Neighbors() {
		neighbors = append(neighbors, fmt.Sprint(n.Addr, " costs ", n.Cost))
	}
	w.node.Accuse(r.From, fmt.Sprintf("%v has %v%%, %s, and is offered %d more hops to %v", w.node.Addr(), w.node.Battery(), neighbors[0], r.Hops, r.Dest), time.Minute)
	return false
}

// 0 - 1 - 2
// |       |
// 3 ----- 4
func TestAnAccusationIsToldOnceAndTurnsTheRoute(t *testing.T) {
	w, delivered := New(1), 0
	w.Add(NodeConfig{Settings: settingsOf(t, "extend.reply_check=witness")})
	for range 4 {
		w.Add(NodeConfig{Settings: settingsOf(t)})
	}
	w.Join(0, 1, 2, 4, 3, 0)
	var reasons []string
	w.Nodes[0].OnEvent = func(a aodv.Action) {
		if a.Event == aodv.Marked && a.Via == Addr(1) && a.Took == time.Minute {
			reasons = append(reasons, a.Detail)
		}
	}
	w.OnDeliver = func(*Packet) { delivered++ }
	w.Nodes[0].Do(func(r *router.Router, _ time.Duration) {
		if r.WantsBattery() {
			r.SetBattery(40)
		}
	})
	w.Nodes[0].Send(Addr(2), 100, 0)
	if err := w.Run(2 * time.Second); err != nil {
		t.Fatal(err)
	}
	const want = "[10.77.0.1 has 40%, 10.77.0.2 costs 1, and is offered 1 more hops to 10.77.0.3]"
	if via := w.Nodes[0].NextHop(Addr(2)); fmt.Sprint(reasons) != want || delivered != 1 || via != Addr(3) {
		t.Errorf("%d delivered, the next hop is %v, and the accusations are %q", delivered, via, reasons)
	}
}
