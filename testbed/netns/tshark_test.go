package netns_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// 0 - 1 - 2 - 3, and then 2 loses 3
func TestTsharkDecodesEveryMessage(t *testing.T) {
	meshtest.Profiles(t, func(t *testing.T, profile string) {
		meshtest.Require(t, "tshark")
		m := meshtest.Start(t, netns.Line(4), netns.Options{}, profile)
		recording := m.Record()
		sent := func(kind string) (sum uint64) {
			for node := range m.Nodes {
				sum += m.Status(node).Counters.Sent[kind]
			}
			return sum
		}
		probes := profile == "profile=default"
		flow := m.Flow(0, 3, 50)
		check(t, flow.Await(meshtest.Context(t), 50))
		meshtest.Eventually(t, "a hello", func() bool { return sent("hello") > 0 })
		m.Set(2, 3, netns.Link{Cut: true})
		meshtest.Eventually(t, "a RERR", func() bool { return sent("rerr") > 0 })
		flow.Stop(0)
		check(t, netns.StopAll(m.Daemons...))

		frames := recording.Frames(meshtest.IsControl)
		pcap := filepath.Join(t.TempDir(), "aodv.pcap")
		check(t, netns.WritePcap(pcap, frames))
		out, err := exec.CommandContext(meshtest.Context(t), "tshark", "-n", "-r", pcap,
			"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-T", "fields",
			"-e", "aodv.type", "-e", "ip.src", "-e", "ip.dst", "-e", "aodv.dest_ip", "-e", "aodv.orig_ip",
			"-e", "aodv.unreach_dest_ip", "-e", "_ws.malformed", "-e", "_ws.expert.severity").Output()
		check(t, err)

		seen, total := map[string]bool{}, 0
		for line := range strings.Lines(string(out)) {
			f := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
			kind := classify(f[0], f[1], f[2], f[3], f[4], f[5])
			if f[0] == "" || f[6] != "" || strings.Contains(f[7], severityWarning) || strings.Contains(f[7], severityError) {
				t.Errorf("tshark finds fault with %v: %q", frames[total], line)
			}
			seen[kind] = true
			total++
		}
		if total != len(frames) {
			t.Errorf("tshark read %d of %d frames", total, len(frames))
		}
		for _, kind := range []string{"RREQ", "RREP", "hello", "RERR", "RREP-ACK"} {
			if !seen[kind] {
				t.Errorf("tshark saw no %s in:\n%s", kind, out)
			}
		}
		if seen["probe"] != probes {
			t.Errorf("tshark saw a probe: %v, want %v", seen["probe"], probes)
		}
	})
}

// Wireshark's numbers for the severity of what it remarks on.
const severityWarning, severityError = "6291456", "8388608"

// classify names a message by tshark's reading, if its addresses are those of
// the flow from node 0 to node 3.
func classify(kind, from, to, dest, originator, unreachable string) string {
	const source, target = "10.77.0.1", "10.77.0.4"
	switch {
	case kind == "1" && originator == source && dest == target:
		return "RREQ"
	case kind == "2" && originator == source && dest == target:
		return "RREP"
	case kind == "2" && dest == from && originator == from:
		return "hello"
	case kind == "2" && dest == from && originator == to:
		return "probe"
	case kind == "3" && strings.Contains(unreachable, target):
		return "RERR"
	case kind == "4":
		return "RREP-ACK"
	}
	return "other"
}
