package meshmap

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"aodvd/internal/control"
)

const (
	// A census is taken again after minAge, or after agePerNode for each node if that is longer, since it costs each some airtime.
	minAge, agePerNode = 10 * time.Second, 600 * time.Millisecond
	// surveyPause is the least time from the end of one survey to the next, however many press the button.
	surveyPause = 10 * time.Second
	// ownHeader marks the page's own requests. A browser lets no other site add it without asking us, and we never agree.
	ownHeader = "Aodvctl-Map"
)

// Census asks the mesh.
type Census func(context.Context, control.NodesRequest) (control.Team, error)

// Server serves the page. It has no timer: it takes a census only when a page asks and the last one is old.
type Server struct {
	ctx    context.Context
	census Census
	hosts  []string
	page   []byte
	mux    http.ServeMux

	mu   sync.Mutex
	view view
	// asking counts the censuses under way.
	asking          int
	asked, surveyed time.Time
}

// NewServer answers to any IP address, and to localhost and hosts. Its censuses end with ctx.
func NewServer(ctx context.Context, census Census, hosts ...string) *Server {
	s := &Server{ctx: ctx, census: census, hosts: append(hosts, "localhost"), page: page("null"), view: newView(nil, time.Time{})}
	s.mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(s.page)
	})
	s.mux.HandleFunc("GET /mesh.json", s.forOwnPage(s.refresh))
	s.mux.HandleFunc("POST /survey", s.forOwnPage(s.survey))
	return s
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	for name, value := range map[string]string{
		"Content-Security-Policy": "frame-ancestors 'none'", "Cross-Origin-Resource-Policy": "same-origin", "Cross-Origin-Opener-Policy": "same-origin",
		"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer", "Cache-Control": "no-store",
	} {
		w.Header().Set(name, value)
	}
	if !s.answersTo(r.Host) {
		http.Error(w, "Open the map by this node's IP address or its own name.", http.StatusMisdirectedRequest)
		return
	}
	s.mux.ServeHTTP(w, r)
}

// answersTo refuses other names, since a site can point its own at this address and would then count as the page's origin.
func (s *Server) answersTo(host string) bool {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	_, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return err == nil || slices.ContainsFunc(s.hosts, func(own string) bool { return own != "" && strings.EqualFold(own, strings.TrimSuffix(host, ".")) })
}

// forOwnPage runs act under the lock, and answers with the view unless act refuses.
func (s *Server) forOwnPage(act func() (refusal string)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if site := r.Header.Get("Sec-Fetch-Site"); r.Header.Get(ownHeader) == "" || site != "" && site != "same-origin" {
			http.Error(w, "Only the map's own page may ask this. Scripts have `aodvctl --json nodes`.", http.StatusForbidden)
			return
		}
		s.mu.Lock()
		refusal := act()
		view := s.view
		s.mu.Unlock()
		if refusal != "" {
			http.Error(w, refusal, http.StatusTooManyRequests)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(view) // The page asks again.
	}
}

func (s *Server) refresh() string {
	if s.asking == 0 && time.Since(s.asked) >= max(minAge, time.Duration(len(s.view.Nodes))*agePerNode) {
		s.ask(false)
	}
	return ""
}

func (s *Server) survey() string {
	if s.view.Surveying {
		return ""
	}
	if time.Since(s.surveyed) < surveyPause {
		return "The links have only just been measured. Try again in a few seconds."
	}
	s.view.Surveying = true
	s.ask(true)
	return ""
}

func (s *Server) ask(survey bool) {
	s.asking++
	go func() {
		team, err := s.census(s.ctx, control.NodesRequest{All: true, Survey: survey})
		s.mu.Lock()
		defer s.mu.Unlock()
		surveying := s.view.Surveying && !survey
		if s.asking, s.asked = s.asking-1, time.Now(); survey {
			s.surveyed = s.asked
		}
		if err == nil {
			s.view = newView(team, s.asked)
		} else {
			s.view.Error = err.Error()
		}
		s.view.Surveying = surveying
	}()
}
