package scenario

import (
	"bufio"
	"fmt"
	"math"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp/cmpopts"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns/meshtest"
)

var approximately = cmpopts.EquateApprox(0, 1e-6)

// sentByNS2 has ns-2 run a traffic file over one fast wire, and counts what enters it.
func sentByNS2(t *testing.T, traffic string, seconds float64) (sent lab.Count) {
	t.Helper()
	meshtest.Require(t, "ns")
	out, err := exec.CommandContext(t.Context(), "ns", write(t, fmt.Sprintf(`set ns_ [new Simulator]
$ns_ trace-all stdout
set node_(0) [$ns_ node]
set node_(1) [$ns_ node]
$ns_ duplex-link $node_(0) $node_(1) 1Gb 1ms DropTail
%s
$ns_ at %f {$ns_ flush-trace; exit 0}
$ns_ run
`, traffic, seconds))).CombinedOutput()
	if err != nil {
		t.Fatalf("ns-2: %v\n%.2000s", err, out)
	}
	for lines := bufio.NewScanner(strings.NewReader(string(out))); lines.Scan(); {
		var when, kind string
		var size int
		if _, err := fmt.Sscanf(lines.Text(), "+ %s 0 1 %s %d", &when, &kind, &size); err == nil {
			sent.Packets, sent.Bytes = sent.Packets+1, sent.Bytes+size
		}
	}
	return sent
}

func sentIn(p *lab.Plan) (sent lab.Count) {
	for _, f := range p.Flows {
		sent.Packets, sent.Bytes = sent.Packets+len(f.Times), sent.Bytes+len(f.Times)*f.Size
	}
	return sent
}

// Each flow starts at 2 s, and the run ends just before 12 s.
func TestPacketsAreThoseThatNS2Sends(t *testing.T) {
	cbr := func(fields ...string) string { return flow(classCBR, "$app set "+strings.Join(fields, "\n$app set ")) }
	old := `set app [new Agent/CBR]
set sink [new Agent/Null]
$ns_ attach-agent $node_(0) $app
$ns_ attach-agent $node_(1) $sink
$ns_ connect $app $sink
$ns_ at 2 "$app start"
`
	for name, c := range map[string]struct {
		text           string
		packets, bytes int
		warning        string
	}{
		"size, then interval":      {cbr("packetSize_ 400", "interval_ 0.2"), 50, 400, ""},
		"interval, then size":      {cbr("interval_ 0.2", "packetSize_ 840"), 13, 840, "$app sends every 800ms, as in ns-2"},
		"size, interval, and size": {cbr("packetSize_ 800", "interval_ 0.2", "packetSize_ 400"), 100, 400, "sends every 100ms"},
		"rate after interval":      {cbr("packetSize_ 400", "interval_ 0.2", "rate_ 3200"), 10, 400, ""},
		"interval after rate":      {cbr("packetSize_ 400", "rate_ 3200", "interval_ 200ms"), 50, 400, ""},
		"seconds spelled out":      {cbr("packet_size_ 400", "interval_ 2sec"), 5, 400, ""},
		"defaults":                 {flow(classCBR, ""), 2664, 210, ""},
		"split in two":             {cbr("packetSize_ 1200", "interval_ 0.2"), 100, 600, "each 1200 bytes from $app go as 2 packets"},
		"split in three":           {cbr("packetSize_ 3000", "interval_ 0.2"), 150, 1000, "go as 3 packets"},
		"a larger agent":           {cbr("packetSize_ 1200", "interval_ 0.2") + "$udp set packetSize_ 1200", 50, 1200, ""},
		"larger agents":            {"Agent/UDP set packetSize_ 1500\n" + cbr("packetSize_ 1200", "interval_ 0.2"), 50, 1200, ""},
		"the class's size":         {classCBR + " set packetSize_ 400\n" + cbr("interval_ 0.2"), 50, 400, ""},
		"the class's interval":     {classCBR + " set interval_ 1\n" + flow(classCBR, ""), 2664, 210, "no effect here: interval_"},
		"random false":             {cbr("packetSize_ 400", "interval_ 0.2", "random_ false"), 50, 400, ""},
		"random off":               {cbr("packetSize_ 400", "interval_ 0.2", "random_ off"), 50, 400, ""},
		"random true":              {cbr("packetSize_ 400", "interval_ 0.002", "random_ true"), 4995, 400, "leaves the intervals even"},
		"kilobytes":                {cbr("packetSize_ 400", "rate_ 2kB"), 50, 400, ""},
		"megabits":                 {cbr("packetSize_ 400", "rate_ .016mb"), 50, 400, ""},
		"kilobits a second":        {cbr("packetSize_ 400B", "rate_ 16Kbps"), 50, 400, ""},
		"bytes that are bits":      {cbr("packetSize_ 400", "rate_ 3200B"), 10, 400, "read as bits a second"},
		"octal":                    {cbr("packetSize_ 0400", "interval_ 0.2"), 50, 256, "octal"},
		"a misspelt field":         {cbr("packetsize_ 400", "interval_ 0.2"), 50, 210, "no effect here: packetsize_"},
		"a limit over two starts":  {cbr("interval_ 0.2", "maxpkts_ 8") + `$ns_ at 2.9 "$app stop"; $ns_ at 5 "$app start"`, 8, 210, ""},
		"a limit already reached":  {cbr("interval_ 0.2", "maxpkts_ 2") + `$ns_ at 2.9 "$app stop"; $ns_ at 5 "$app start"`, 3, 210, ""},
		"single packets":           {cbr("interval_ 20") + `$ns_ at 3 "$udp send 420"; $udp set packetSize_ 210`, 3, 210, "go as 2 packets"},
		"an unused source":         {cbr("interval_ 0.2") + "set idle [new " + classCBR + "]", 50, 210, "$idle is never started"},
		"the old agent":            {old + "$app set interval_ 0.2\n$app set packetSize_ 1200", 50, 1200, ""},
		"the old agent's default":  {old + "$app set packetSize_ 400", 2664, 400, ""},
	} {
		t.Run(name, func(t *testing.T) {
			want := lab.Count{Packets: c.packets, Bytes: c.packets * c.bytes}
			p, warnings := load(t, "nodes: 2\nduration: 11.989s", "traffic.file", c.text)
			equal(t, "sent", sentIn(p), want)
			warns(t, warnings, c.warning)
			equal(t, "sent by ns-2", sentByNS2(t, c.text, 11.989), want)
		})
	}
}

// These draw other random numbers than ns-2 does, so only the mean can agree.
func TestRandomSourcesSendAsMuchAsInNS2(t *testing.T) {
	for _, text := range []string{
		flow(classCBR, "$app set interval_ 0.1\n$app set random_ 1"),
		flow(classExponential, "$app set burst_time_ 100ms\n$app set idle_time_ 300ms"),
		flow(classExponential, "$app set burst_time_ 0\n$app set idle_time_ 0.1\n$app set rate_ 1Gb"),
		flow(classPareto, "$app set burst_time_ 100ms\n$app set idle_time_ 300ms\n$app set shape_ 2.5"),
	} {
		p, _ := load(t, "nodes: 2\nduration: 2000s", "traffic.file", text)
		if got, want := sentIn(p).Packets, sentByNS2(t, text, 2000).Packets; math.Abs(float64(got-want)) > 0.05*float64(want) {
			t.Errorf("%d packets, and %d in ns-2, for:\n%s", got, want, text)
		}
	}
}
