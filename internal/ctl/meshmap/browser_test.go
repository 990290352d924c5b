package meshmap

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"aodvd/internal/control"
	"aodvd/testbed/netns/meshtest"
)

var shots = flag.String("shots", "", "write screenshots into this folder")

// The subtests share one browser, which is slow to start.
func TestInChromium(t *testing.T) {
	shared := openBrowser(t)
	for name, test := range map[string]func(*testing.T, *browser){
		"served": testServed, "hundred": testAHundredNodes, "hostile": testNamesStayText, "other site": testAnotherSite,
	} {
		t.Run(name, func(t *testing.T) {
			b := &browser{t, shared.session}
			test(t, b)
			b.post("/url", object{"url": "about:blank"}, nil)
			b.post("/se/log", object{"type": "browser"}, nil)
		})
	}
}

func (b *browser) shoot(name string) {
	if *shots != "" {
		time.Sleep(time.Second) // The canvas is drawn a few frames later.
		b.screenshot(filepath.Join(*shots, name+".png"))
	}
}

func (b *browser) openFile(team control.Team, width, height int) {
	page, err := File(team, time.Now())
	meshtest.Check(b.t, err)
	path := filepath.Join(b.t.TempDir(), "map.html")
	meshtest.Check(b.t, os.WriteFile(path, page, 0o644))
	b.open("file://"+path, width, height)
}

func (b *browser) pressNode(id string) {
	b.press(fmt.Sprintf(`((p, box) => ({x: p.x + box.x, y: p.y + box.y}))(graph.cy.$id(%q).renderedPosition(), byID('graph').getBoundingClientRect())`, id))
	b.await(fmt.Sprintf("chosen === %q", id))
}

const (
	panel  = "byID('details').innerText"
	places = "JSON.stringify(['id0', 'id1', 'id2', 'id3', 'id4'].map((id) => graph.cy.$id(id).position()))"
)

// pi0 - pi1 ~ pi2 - pi3 - pi4, and later pi5 joins pi1 and pi4 goes missing.
func testServed(t *testing.T, b *browser) {
	m := new(mesh)
	for i, loss := range []float64{0, 0, 0.4, 0.15, 0} {
		if m.add(fmt.Sprint("pi", i)); i > 0 {
			m.join(i-1, i, loss)
		}
	}
	s := NewServer(t.Context(), m.census)
	var polls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { polls.Add(1); s.ServeHTTP(w, r) }))
	defer server.Close()
	b.open(server.URL, 1200, 700)
	b.await("view.nodes.length === 5")
	b.want(panel, "The loss of 4 links is not known")
	before := b.eval(places)

	m.mu.Lock()
	m.join(1, m.add("pi5"), 0)
	m.team[4].Missing, m.team[4].Links, m.team[4].LastNeighbors, m.team[3].Links = true, nil, []string{"id3"}, m.team[3].Links[:1]
	m.mu.Unlock()
	b.click("#survey")
	b.await("view.nodes.length === 6")
	b.want(panel, `(?s)Poor links.*pi1 to pi2\s+40%, 0% \(poor\).*Missing\s+pi4, last seen`)
	b.want("graph.cy.$id('id4').style('label')", "pi4\nmissing")
	// Each grade differs from the others in more than its colour.
	b.want("graph.cy.edges('[grade!=\"former\"]').map((e) => [e.data('grade'), e.style('line-style'), e.style('width'), e.style('label')].join(' ')).sort().join()",
		"^fair solid 1.5px 15%,good solid 4px ,good solid 4px ,poor dashed 4px 40%$")

	b.pressNode("id3")
	b.want(panel, `(?s)^pi3.*10\.77\.0\.4.*Cheapest path.*pi0 to pi1.*pi1 to pi2\s+40%, 0% \(poor\).*pi2 to pi3.*Neighbours.*pi2\s+0%, 15%`)
	b.want("graph.cy.$('.path').size()", "^3$")
	if after := b.eval(places); after != before {
		t.Errorf("an update moved nodes from %s to %s", before, after)
	}
	b.open(server.URL, 1200, 700)
	b.await("view.nodes.length === 6")
	if after := b.eval(places); after != before {
		t.Errorf("a reload moved nodes from %s to %s", before, after)
	}
	b.wantNoErrors()

	// Another tab hides the page. A request that was already on its way may still arrive.
	var tab struct{ Handle string }
	var mapTab string
	b.call(http.MethodGet, "/window", nil, &mapTab)
	b.post("/window/new", object{"type": "tab"}, &tab)
	b.post("/window", object{"handle": tab.Handle}, nil)
	asked := polls.Load()
	if time.Sleep(5 * time.Second); polls.Load() > asked+1 {
		t.Errorf("a hidden page asked %d times", polls.Load()-asked)
	}
	b.call(http.MethodDelete, "/window", nil, nil)
	b.post("/window", object{"handle": mapTab}, nil)
	server.Close()
	b.await("byID('status').innerText.startsWith('aodvctl map does not answer. The map is from')")
}

func testAHundredNodes(_ *testing.T, b *browser) {
	m := newMesh(100)
	const closest = "Math.min(...graph.cy.nodes().map((a) => Math.min(...graph.cy.nodes().not(a).map((b) => Math.hypot(a.position().x - b.position().x, a.position().y - b.position().y)))))"
	b.openFile(m.team, 1400, 900)
	b.want("graph.cy.nodes().size() === 100 && graph.cy.nodes().every((n) => graph.inSight(n)) && "+closest+" > 40", "true")
	b.shoot("hundred")

	b.openFile(m.team, 360, 740)
	b.want("document.documentElement.scrollWidth <= 360 && graph.cy.height() > 300 && graph.cy.nodes().every((n) => graph.inSight(n))", "true")
	b.want("[...document.querySelectorAll('#tools button, select')].every((e) => e.offsetHeight >= 44) && byID('survey').hidden", "true")
	b.shoot("phone")
	b.click("option[value=id50]")
	b.want(panel, `(?s)^pi50.*Gateway\s+yes.*Cheapest path`)
	b.want("graph.cy.$('.path').connectedNodes().every((n) => graph.inSight(n))", "true")
	b.shoot("phone-chosen")
	b.pressNode("id0")
	b.want("performance.getEntriesByType('resource').length", "^0$")
	b.wantNoErrors()
}

// The daemon lets in no such text. This is the second fence.
func testNamesStayText(_ *testing.T, b *browser) {
	hostile := `</script><img src=x onerror="document.title='run'">{{script}}<!--` + strings.Repeat("w", 63)
	m := newMesh(3)
	m.team[0].Name, m.team[1].Name, m.team[1].Version, m.team[1].Keys = hostile, hostile, hostile, []string{hostile}
	b.openFile(m.team, 360, 740)
	b.want(panel, "2 nodes are called </script><img")
	b.click("option[value=id1]")
	b.want(panel, "^</script><img src=x")
	b.want("document.images.length + ' ' + document.documentElement.scrollWidth + ' ' + document.title", "^0 360 The mesh from </script>")
	b.wantNoErrors()
}

func testAnotherSite(t *testing.T, b *browser) {
	m := newMesh(3)
	s := NewServer(t.Context(), m.census)
	var arrived atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { arrived.Add(1); s.ServeHTTP(w, r) }))
	defer server.Close()
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, strings.ReplaceAll(`<!DOCTYPE html><iframe src="MAP/"></iframe><script>
			const headers = {'Aodvctl-Map': '1'};
			onload = async () => { document.title = (await Promise.allSettled([
				fetch('MAP/'), fetch('MAP/mesh.json', {headers}), fetch('MAP/survey', {method: 'POST', headers}),
				fetch('MAP/survey', {method: 'POST', mode: 'no-cors', headers}),
			])).map((r) => r.status).join(); };</script>`, "MAP", server.URL))
	}))
	defer other.Close()
	b.open(other.URL, 1200, 700)
	b.await("document.title !== ''")
	if b.want("document.title", "^rejected,rejected,rejected,rejected$"); m.counts()[0] != 0 || arrived.Load() < 5 {
		t.Errorf("of %d requests, %v led to censuses and surveys", arrived.Load(), m.counts())
	}
}
