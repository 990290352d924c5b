package multicast_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// These tests run real programs at the two ends of three hops, with the settings of their pages.
//
//	0 - 1 - 2 - 3

func threeHops(t *testing.T, page string, tools ...string) *meshtest.Mesh {
	t.Parallel()
	meshtest.Require(t, tools...)
	m := meshtest.New(t, netns.Line(4), netns.Options{})
	startWithPage(t, m, page, "multicast:", m.Nodes...)
	return m
}

// background runs a script until the test ends, and returns a way to read what it has printed.
func background(t testing.TB, ns *netns.Namespace, script string) (output func() string) {
	t.Helper()
	path := filepath.Join(meshtest.Dir(t), "output")
	file, err := os.Create(path)
	check(t, err)
	defer file.Close()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Stdout, cmd.Stderr = file, file
	process, err := ns.Start(cmd)
	check(t, err)
	output = func() string { text, _ := os.ReadFile(path); return string(text) }
	t.Cleanup(func() {
		if process.Kill(); t.Failed() {
			t.Logf("%s:\n%.3000s", script, output())
		}
	})
	return output
}

func awaitText(t testing.TB, output func() string, text string) {
	t.Helper()
	meshtest.Eventually(t, fmt.Sprintf("%q to be printed", text), func() bool { return strings.Contains(output(), text) })
}

func TestDDS(t *testing.T) {
	m := threeHops(t, "ros2.md", "ddsperf")
	// The rate keeps ddsperf from taking both cores of a small machine. DDS itself has its defaults.
	background(t, m.Nodes[3].Namespace, "exec ddsperf pong")
	awaitText(t, background(t, m.Nodes[0].Namespace, "exec ddsperf ping 20Hz"), " mean ")
}

func TestBrowsingForServices(t *testing.T) {
	m := threeHops(t, "services.md", "avahi-daemon", "avahi-browse", "dbus-daemon", "unshare")
	// Each end has a host name, a /run and a system bus of its own, and all its programs end with the first.
	host := func(name, command string) string {
		script := fmt.Sprintf(`mount -t tmpfs none /run; mkdir /run/dbus; hostname %s
			dbus-daemon --system --fork; avahi-daemon --daemonize --no-chroot --no-rlimits; %s`, name, command)
		return "exec unshare --mount --uts --pid --fork --kill-child sh -e " + write(t, "host.sh", script)
	}
	background(t, m.Nodes[3].Namespace, host("far", block(t, "services.md", "sh", "avahi-publish")))
	browse := "while :; do " + block(t, "services.md", "sh", "avahi-browse") + "sleep 1; done"
	output := background(t, m.Nodes[0].Namespace, host("near", browse))
	awaitText(t, output, "Field notes")
	awaitText(t, output, fmt.Sprintf("address = [%v]", m.Nodes[3].Addr))
}

func TestVoice(t *testing.T) {
	m := threeHops(t, "voice.md", "gst-launch-1.0")
	sound := filepath.Join(meshtest.Dir(t), "sound")
	devices := strings.NewReplacer("autoaudiosink", "filesink location="+sound, "autoaudiosrc", "audiotestsrc is-live=true")
	background(t, m.Nodes[3].Namespace, "exec "+devices.Replace(block(t, "voice.md", "sh", "udpsrc")))
	background(t, m.Nodes[0].Namespace, "exec "+devices.Replace(block(t, "voice.md", "sh", "udpsink")))
	meshtest.Eventually(t, "two seconds of sound", func() bool {
		info, err := os.Stat(sound)
		return err == nil && info.Size() > 2*48000*2*2
	})
}
