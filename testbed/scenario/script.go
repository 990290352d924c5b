package scenario

import (
	"regexp"
	"slices"
	"strings"
)

// maxVariables leaves room for a few for each node and flow.
const maxVariables = 100_000

// script reads an ns-2 file, and passes over the commands that neither move a
// node nor send a packet. Files that people edit are full of those.
type script struct {
	scanner
	// procedures tells for each that is defined whether it can move a node or send a packet.
	procedures map[string]bool
	// helpers are the objects that the file makes besides agents and applications, such as a topography.
	helpers        map[string]bool
	display, setup omissions
}

var (
	// displayWords are the commands and methods that draw in nam, trace or print.
	displayWords = strings.Fields(`label label-color label-at color shape size add-mark delete-mark initial_node_pos set-animation-rate
		trace-annotate namtrace-all namtrace-all-wireless nam-end-wireless trace-all use-newtrace flush-trace log-movement
		eventtrace-all trace tracevar`)
	printWords = []string{"puts", "close", "flush"}
	// setupWords build the simulator, its nodes and their radios, or end the run.
	setupWords = strings.Fields(`node node-config create-god load_flatgrid radius topography run halt reset exit global remove-all-packet-headers
		add-packet-header ns-random seed`)
	// activeWords can change the movement or the traffic, so a block that has one cannot be passed over.
	activeWords = strings.Fields(`setdest X_ Y_ on off shutdown startup attach attach-agent attach-source attach-app connect create-connection
		start stop send produce packetSize_ packet_size_ rate_ interval_ random_ maxpkts_ burst_time_ idle_time_ shape_ source eval`)
	blockWords = []string{"for", "foreach", "while", "if", "switch"}

	trafficClass = regexp.MustCompile(`^(Agent/(UDP|Null|LossMonitor|CBR|TCP|TCPSink)|Application)(/|$)`)
)

// readScript calls do with each command that matters, and gives notes on the others.
func readScript(text, file string, do func(c command) error) (n notes, err error) {
	s := &script{procedures: map[string]bool{}, helpers: map[string]bool{}}
	s.variables = map[string]string{}
	s.do = func(c command) error {
		if passed, err := s.passOver(c); passed || err != nil {
			return err
		}
		return do(c)
	}
	err = s.scan(text, file)
	s.display.tell(&n, "commands that only draw, trace or print are passed over: %s")
	s.setup.tell(&n, "commands that set up or end ns-2's simulation are left out, as the scenario gives the radio, the router and the duration: %s")
	return n, err
}

func (s *script) passOver(c command) (passed bool, err error) {
	first := c.word(0)
	active, defined := s.procedures[first]
	switch {
	case strings.HasPrefix(first, "$god") || c.word(1) == "god_":
	case first == "proc" && len(c.words) > 1:
		s.procedures[c.word(1)] = s.acts(c.words[2:])
	case defined && active, first == "source", first == "eval", slices.Contains(blockWords, first) && s.acts(c.words):
		return false, errNotRun(c.words[0])
	case slices.Contains(blockWords, first):
		s.forget(c.words)
		s.setup.add(c.place, first)
	case defined, len(c.words) == 1 && (first == "finish" || first == "stop"):
		s.setup.add(c.place, first)
	case first == "set" && !c.timed:
		return s.assign(c), nil
	case c.word(1) == "set" && !strings.HasPrefix(first, "$") && !trafficClass.MatchString(first):
		s.setup.add(c.place, first)
	case s.helpers[first]:
		s.setup.add(c.place, c.word(1))
	case slices.Contains(printWords, first):
		s.display.add(c.place, first)
	case c.is("_", "random-motion", "0"):
	default:
		return s.passOverVerb(c, first) || strings.HasPrefix(first, "$") && s.passOverVerb(c, c.word(1)), nil
	}
	return true, nil
}

func (s *script) passOverVerb(c command, verb string) bool {
	switch {
	case slices.Contains(displayWords, verb):
		s.display.add(c.place, verb)
	case slices.Contains(setupWords, verb):
		s.setup.add(c.place, verb)
	default:
		return false
	}
	return true
}

// assign keeps a plain value, and reports false for the making of an agent or an application.
func (s *script) assign(c command) (passed bool) {
	delete(s.variables, c.word(1))
	delete(s.helpers, "$"+c.word(1))
	switch verb := c.word(3); {
	case len(c.words) == 3 && !c.words[2].called && len(s.variables) < maxVariables:
		s.variables[c.word(1)] = c.word(2)
	case c.word(2) == "new" && (strings.HasPrefix(verb, "Agent/") || strings.HasPrefix(verb, "Application/")), s.acts(c.words[min(2, len(c.words)):]):
		return false
	case c.word(2) == "new":
		s.setup.add(c.place, verb)
		if verb != "Simulator" && !strings.HasPrefix(verb, "Node") && len(s.helpers) < maxVariables {
			s.helpers["$"+c.word(1)] = true
		}
	}
	// Any other value stays unknown, and is refused where it is used.
	return true
}

func (s *script) acts(words []word) bool {
	return slices.ContainsFunc(words, func(w word) bool { return slices.Contains(activeWords, w.text) || s.procedures[w.text] })
}

// forget drops the variables that a block may have changed.
func (s *script) forget(words []word) {
	for i, w := range words[1:] {
		if verb := words[i].text; verb == "set" || verb == "incr" || verb == "foreach" {
			delete(s.variables, w.text)
		}
	}
}
