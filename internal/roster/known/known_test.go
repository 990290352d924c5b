package known

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"aodvd/internal/roster/directory"
	"aodvd/internal/roster/identity"
)

var noon = time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)

func member(id int, name string) directory.Member {
	return directory.Member{Via: netip.MustParseAddr("10.0.0.1"), Entry: directory.Entry{
		Node:  identity.Node{ID: identity.ID(id), Name: name, Station: [6]byte{2, 0, 0, 0, byte(id >> 8), byte(id)}},
		Addrs: []netip.Addr{netip.AddrFrom4([4]byte{10, 0, byte(id >> 8), byte(id)})},
	}}
}

// census counts a line of nodes that begins at this one.
func (l *List) census(at time.Time, members ...directory.Member) {
	c := &directory.Census{Members: []directory.Member{member(9999, "self")}}
	for i, m := range members {
		l.See(at, m)
		c.Members, c.Links = append(c.Members, m), append(c.Links, directory.Link{A: i, B: i + 1})
	}
	l.Count(c)
}

func TestAMissingNodeStaysButIsNotWaitedForForEver(t *testing.T) {
	var l List
	l.census(noon, member(1, "a"), member(2, "b"))
	for i := 1; i <= patience; i++ {
		l.census(noon.Add(time.Hour), member(1, "a"))
		b := l.Called("b")
		if len(b) != 1 || !b[0].Seen.Equal(noon) || b[0].Missed != i || b[0].Neighbors[0] != 1 || (len(l.Expected()) == 2) != (i < patience) {
			t.Fatalf("after %d censuses: %+v, expecting %v", i, b, l.Expected())
		}
	}
	if l.census(noon, member(1, "a"), member(2, "b")); len(l.Expected()) != 2 {
		t.Error("a node that is back is not expected")
	}
}

func TestHearingANeighbourKeepsWhatItsAnswerSaid(t *testing.T) {
	var l List
	answer := member(1, "a")
	answer.Version, answer.Gateway, answer.Addrs = "1.2", true, append(answer.Addrs, netip.MustParseAddr("10.0.9.9"))
	l.See(noon, answer)
	l.Hear(noon.Add(time.Hour), member(1, "a"))
	if n := l.Nodes()[0]; n.Version != "1.2" || !n.Gateway || len(n.Addrs) != 2 || n.Seen.Equal(noon) {
		t.Errorf("%+v", n)
	}
}

func TestARenamedOrReplacedNodeLeavesNoGhost(t *testing.T) {
	var l List
	l.census(noon, member(1, "old"), member(2, "b"))
	renamed, replaced := member(1, "new"), member(2, "b")
	renamed.ID, replaced.ID, replaced.Station = 11, 12, [6]byte{9}
	l.census(noon, renamed, replaced)
	if nodes := l.Nodes(); len(nodes) != 2 || l.Names()[renamed.Addrs[0]] != "new" {
		t.Errorf("%+v", nodes)
	}
}

func TestTheNeighbourThatBringsMostGivesWay(t *testing.T) {
	var l List
	honest := member(1, "honest")
	honest.Via = netip.MustParseAddr("10.0.0.7")
	l.See(noon, honest)
	for id := 2; id < 2*MaxNodes; id++ {
		l.See(noon, member(id, fmt.Sprint("n", id)))
	}
	if len(l.Nodes()) != MaxNodes || len(l.Called("honest")) != 1 || len(l.Called(fmt.Sprint("n", 2*MaxNodes-1))) != 1 {
		t.Errorf("%d nodes, and the honest one is %v", len(l.Nodes()), l.Called("honest"))
	}
}

func TestVersionOneOpens(t *testing.T) {
	const stored = `[{"id":"7","name":"pi7","station":[2,0,0,0,0,7],"automatic":true,"addresses":["10.0.0.7"],"version":"1.2","gateway":true,
		"lans":["192.168.7.0/24"],"metrics_port":9654,"neighbors":[1],"via":"10.0.0.1","seen":"2030-01-02T12:00:00Z","missed":2},
		{"id":"8","name":"<b>","addresses":["10.0.0.8"]}, {"id":"9","name":"nowhere"}]`
	var nodes []Node
	if err := json.Unmarshal([]byte(stored), &nodes); err != nil {
		t.Fatal(err)
	}
	m := member(7, "pi7")
	want := []Node{{7, "pi7", m.Station, true, m.Addrs, "1.2", true, []netip.Prefix{netip.MustParsePrefix("192.168.7.0/24")}, 9654, []identity.ID{1}, m.Via, noon, 2}}
	if l := Restore(nodes); !reflect.DeepEqual(l.Nodes(), want) {
		t.Errorf("%+v", l.Nodes())
	}
}
