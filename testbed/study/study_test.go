package study

import (
	"path/filepath"
	"testing"

	"aodvd/testbed/scenario"
)

var media = []string{"netns", "ns3", "hwsim", "sim", "ssh", "ns2", "lockstep"}

func planAll(t *testing.T, s *scenario.Scenario, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if len(s.Seeds) < 3 && len(s.Points()) > 1 {
		t.Errorf("%s has too few seeds for an interval", s.Name)
	}
	for _, p := range s.Points() {
		for _, seed := range s.Seeds {
			if _, err := p.Plan(seed); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestEveryRunOfEveryStudyHasAPlan(t *testing.T) {
	embedded, _ := files.ReadDir(".")
	if len(embedded) != len(Names) {
		t.Errorf("%d files for %d names", len(embedded), len(Names))
	}
	for _, name := range Names {
		text, err := Text(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, quick := range []bool{false, true} {
			s, err := scenario.Parse(text, name, scenario.Options{Quick: quick, Media: media})
			planAll(t, s, err)
		}
	}
}

func TestExamples(t *testing.T) {
	paths, _ := filepath.Glob("../../examples/*.yaml")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		s, err := scenario.Load(path, scenario.Options{Media: media})
		planAll(t, s, err)
	}
}
