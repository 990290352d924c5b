package meshmap

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"aodvd/internal/control"
)

// mesh stands in for a daemon. Its nodes lie at random in a field, and a link's loss grows with its length.
type mesh struct {
	mu                sync.Mutex
	team              control.Team
	err               error
	censuses, surveys int
}

func newMesh(nodes int) *mesh {
	m, random := new(mesh), rand.New(rand.NewPCG(1, uint64(nodes)))
	var places []complex128
	for len(places) < nodes {
		place := complex(random.Float64()*1.4, random.Float64()) * complex(0.75*math.Sqrt(float64(nodes)), 0)
		distance := func(other complex128) float64 { return math.Hypot(real(place-other), imag(place-other)) }
		near := func(limit float64) bool {
			return slices.ContainsFunc(places, func(p complex128) bool { return distance(p) < limit })
		}
		if len(places) > 0 && (!near(1) || near(0.55)) {
			continue
		}
		i := m.add(fmt.Sprint("pi", len(places)))
		for j, other := range places {
			if d := distance(other); d < 1.1 {
				m.join(j, i, math.Round(max(0, d-0.9)*200)/100)
			}
		}
		places = append(places, place)
	}
	m.team[nodes/2].Gateway = true
	return m
}

func (m *mesh) add(name string) int {
	i := len(m.team)
	addr := netip.AddrFrom4([4]byte{10, 77, 0, byte(i + 1)})
	m.team = append(m.team, control.Node{
		Identity: control.Identity{Name: name, ID: fmt.Sprint("id", i)}, Address: addr, Addresses: []netip.Addr{addr}, LANs: []netip.Prefix{}, Version: "1.0",
	})
	return i
}

// join has the loss from a to b, and none back.
func (m *mesh) join(a, b int, loss float64) {
	link := func(to int, out, in float64) control.NodeLink {
		return control.NodeLink{ID: m.team[to].ID, Cost: 1 + int(5*loss), LinkQuality: control.LinkQuality{QualityOut: &out, QualityIn: &in}}
	}
	m.team[a].Links, m.team[b].Links = append(m.team[a].Links, link(b, 1-loss, 1)), append(m.team[b].Links, link(a, 1, 1-loss))
}

// census knows no loss until a survey.
func (m *mesh) census(_ context.Context, request control.NodesRequest) (control.Team, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.censuses++; request.Survey {
		m.surveys++
	}
	team := slices.Clone(m.team)
	for i := range team {
		team[i].Links = slices.Clone(team[i].Links)
		for j := 0; j < len(team[i].Links) && m.surveys == 0; j++ {
			team[i].Links[j].LinkQuality = control.LinkQuality{}
		}
	}
	return team, m.err
}

func (m *mesh) counts() [2]int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return [2]int{m.censuses, m.surveys}
}

func request(s *Server, method, url string, headers ...string) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, url, nil), httptest.NewRecorder()
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	s.ServeHTTP(w, r)
	synctest.Wait()
	return w
}

const local = "http://127.0.0.1:8654"

func TestTheMeshIsAskedOnlyWhileSomebodyLooks(t *testing.T) {
	for nodes, inTwoMinutes := range map[int]int{10: 12, 100: 2} {
		synctest.Test(t, func(t *testing.T) {
			m := newMesh(nodes)
			s := NewServer(t.Context(), m.census)
			request(s, "GET", local+"/")
			if time.Sleep(time.Hour); m.counts()[0] != 0 {
				t.Error("a census before any page asked")
			}
			for range 1200 {
				request(s, "GET", local+"/mesh.json", ownHeader, "1")
				time.Sleep(100 * time.Millisecond)
			}
			if time.Sleep(time.Hour); m.counts() != [2]int{inTwoMinutes, 0} {
				t.Errorf("%d nodes: %v censuses and surveys", nodes, m.counts())
			}
		})
	}
}

func TestOtherSitesGetNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(3)
		s := NewServer(t.Context(), m.census, "pi0.local", "")
		for _, c := range []struct {
			method, url string
			headers     []string
			code        int
		}{
			{"GET", "http://PI0.local:8654/", nil, http.StatusOK},
			{"GET", "http://[::1]:8654/", nil, http.StatusOK},
			{"GET", "http://rebound.example:8654/", nil, http.StatusMisdirectedRequest},
			{"GET", "http://rebound.example:8654/mesh.json", []string{ownHeader, "1"}, http.StatusMisdirectedRequest},
			{"GET", local + "/mesh.json", nil, http.StatusForbidden},
			{"POST", local + "/survey", nil, http.StatusForbidden},
			{"POST", local + "/survey", []string{ownHeader, "1", "Sec-Fetch-Site", "same-site"}, http.StatusForbidden},
			{"GET", local + "/survey", []string{ownHeader, "1"}, http.StatusMethodNotAllowed},
			{"OPTIONS", local + "/survey", []string{"Origin", "http://other.example"}, http.StatusMethodNotAllowed},
		} {
			if w := request(s, c.method, c.url, c.headers...); w.Code != c.code || w.Header().Get("Access-Control-Allow-Origin") != "" {
				t.Errorf("%s %s %v: %d", c.method, c.url, c.headers, w.Code)
			}
		}
		if m.counts()[0] != 0 {
			t.Error("the mesh was asked")
		}
	})
}

func TestSurveysAreSpacedAndAFailureKeepsTheLastMap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMesh(3)
		s := NewServer(t.Context(), m.census)
		for _, code := range []int{http.StatusOK, http.StatusTooManyRequests} {
			if w := request(s, "POST", local+"/survey", ownHeader, "1"); w.Code != code || m.counts()[1] != 1 {
				t.Errorf("%d, after %v", w.Code, m.counts())
			}
		}
		m.err = errors.New("aodvd has stopped")
		time.Sleep(surveyPause)
		request(s, "POST", local+"/survey", ownHeader, "1")
		body := request(s, "GET", local+"/mesh.json", ownHeader, "1").Body.String()
		if !strings.Contains(body, `"surveying":false,"error":"aodvd has stopped"`) || !strings.Contains(body, `"pi2"`) {
			t.Error(body)
		}
	})
}
