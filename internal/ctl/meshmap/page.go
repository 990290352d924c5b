// Package meshmap draws a census as one web page that needs nothing else, and serves it.
package meshmap

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"aodvd/internal/control"
)

var (
	//go:embed page.html
	frame string
	//go:embed page.css
	style string
	//go:embed graph.js
	graphScript string
	//go:embed page.js
	pageScript string
	//go:embed cytoscape/cytoscape.min.js
	library string
	// Licence is that of the graph library, which the page carries too.
	//
	//go:embed cytoscape/LICENSE
	Licence string
)

// view is all that the page shows.
type view struct {
	// Taken is zero until a census has ended.
	Taken time.Time `json:"taken,omitzero"`
	Nodes []node    `json:"nodes"`
	Links []link    `json:"links"`
	Notes []string  `json:"notes"`

	Surveying bool `json:"surveying"`
	// Error is why the latest census failed. The rest is then from the one before.
	Error string `json:"error"`
}

type node struct {
	control.Node
	// Path has the links of the cheapest path to it, by their places in view.Links.
	Path []int `json:"path"`
}

// link is as seen from A.
type link struct {
	A    string `json:"a"`
	B    string `json:"b"`
	Cost int    `json:"cost"`
	// Grade is "unmeasured", "good", "fair" or "poor".
	Grade string  `json:"grade"`
	Loss  float64 `json:"loss"`
	control.LinkQuality
}

// fairLoss is the loss from which a link no longer counts as good.
const fairLoss = 0.1

func grade(q control.LinkQuality) string {
	switch {
	case !q.Measured():
		return "unmeasured"
	case q.Loss() >= control.PoorLoss:
		return "poor"
	case q.Loss() >= fairLoss:
		return "fair"
	}
	return "good"
}

func newView(team control.Team, taken time.Time) view {
	v := view{Taken: taken, Nodes: []node{}, Links: []link{}, Notes: append([]string{}, team.Disagreements()...)}
	place := map[[2]int]int{}
	for i, l := range team.Links() {
		place[[2]int{l.A, l.B}] = i
		v.Links = append(v.Links, link{team[l.A].ID, team[l.B].ID, l.Cost, grade(l.LinkQuality), l.Loss(), l.LinkQuality})
	}
	for i, path := range team.Paths() {
		n := node{Node: team[i], Path: []int{}}
		n.Links = nil
		for _, l := range path {
			n.Path = append(n.Path, place[[2]int{l.A, l.B}])
		}
		v.Nodes = append(v.Nodes, n)
	}
	for _, same := range team.Namesakes() {
		v.Notes = append(v.Notes, fmt.Sprintf("%d nodes are called %s", len(same), same[0].Name))
	}
	return v
}

// File returns a page that shows one census.
func File(team control.Team, taken time.Time) ([]byte, error) {
	// Marshal escapes <, so no name can end the element that holds the data.
	data, err := json.Marshal(newView(team, taken))
	return page(string(data)), err
}

// page asks its server for the data if it is given "null".
func page(data string) []byte {
	return []byte(strings.NewReplacer(
		"{{policy}}", policy(), "{{style}}", style, "{{licence}}", Licence,
		"{{library}}", library, "{{script}}", graphScript+pageScript, "{{data}}", data,
	).Replace(frame))
}

// policy lets only the page's own two scripts run, and lets them reach only its own server.
func policy() string {
	digest := func(script string) string {
		sum := sha256.Sum256([]byte(script))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	return fmt.Sprintf("default-src 'none'; script-src %s %s; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'",
		digest(library), digest(graphScript+pageScript))
}
