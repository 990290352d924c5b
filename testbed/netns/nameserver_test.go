package netns_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aodvd/testbed/netns"
	"aodvd/testbed/netns/meshtest"
)

// startWithResolvConf starts a daemon that sees a /etc/resolv.conf of its own, and returns that file.
func startWithResolvConf(t *testing.T, m *meshtest.Mesh, node int, text string, settings ...string) string {
	t.Helper()
	meshtest.Require(t, "unshare", "mount")
	dir := t.TempDir()
	file, script := filepath.Join(dir, "resolv.conf"), filepath.Join(dir, "aodvd")
	check(t, os.WriteFile(file, []byte(text), 0o644))
	// A shell writes the script, since a file that this process has open cannot be run.
	m.Run(node, "sh", "-c", `printf '%s\n' '#!/bin/sh' "$1" >"$2" && chmod +x "$2"`, "sh",
		fmt.Sprintf(`exec unshare --mount sh -c 'mount --bind "$0" /etc/resolv.conf && exec "$@"' '%s' '%s' "$@"`, file, meshtest.Program(t, "aodvd")), script)
	d := m.Prepare(m.Nodes[node], settings...)
	d.Config.Aodvd = script
	check(t, d.Start(meshtest.Context(t)))
	return file
}

// awaitNameServer waits until a daemon hands the host that server, or none if it is zero.
func awaitNameServer(t *testing.T, d *netns.Daemon, server netip.Addr) {
	t.Helper()
	meshtest.Eventually(t, fmt.Sprint("the name server to be ", server), func() bool {
		text, missing := os.ReadFile(d.Socket() + ".resolv.conf")
		return server.IsValid() && strings.Contains(string(text), "nameserver "+server.String()) || !server.IsValid() && missing != nil
	})
}

// 0 - 1 = outside. A resolver waits for a server that it cannot reach, even before it looks up NAME.local.
func TestANameServerThatCannotBeReachedIsTakenBack(t *testing.T) {
	t.Parallel()
	for name, set := range map[string]func(m *meshtest.Mesh, outside *netns.Namespace, works bool){
		"the uplink goes": func(m *meshtest.Mesh, outside *netns.Namespace, works bool) {
			m.Shell(outside, "ip link set to1 "+map[bool]string{true: "up", false: "down"}[works])
		},
		"the gateway leaves": func(m *meshtest.Mesh, _ *netns.Namespace, works bool) {
			m.Set(0, 1, netns.Link{Cut: !works})
			if !works {
				m.Run(0, "sh", "-c", "ping -c1 -W1 "+meshtest.OutsideHost.String()+" || true")
			}
		},
		"the server falls silent": func(m *meshtest.Mesh, outside *netns.Namespace, works bool) {
			if m.Shell(outside, "nft flush ruleset"); !works {
				silence(m, outside, 1, "ip", "input")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := meshtest.New(t, netns.Line(2), netns.Options{})
			outside := m.Outside()
			m.Uplink(1, outside)
			startWithResolvConf(t, m, 1, "nameserver "+meshtest.OutsideHost.String()+"\n", offerGateway, "gateway.name_server=auto")
			startWithResolvConf(t, m, 0, "", useGateway, "discovery.timeout=1s")
			awaitNameServer(t, m.Daemons[0], meshtest.OutsideHost)
			set(m, outside, false)
			awaitNameServer(t, m.Daemons[0], netip.Addr{})
			set(m, outside, true)
			awaitNameServer(t, m.Daemons[0], meshtest.OutsideHost)
		})
	}
}

// outside = 0 - 1 = outside, and the cable of 0 is pulled.
func TestTheGatewaysNameServerIsLearntWhenTheCableIsPulled(t *testing.T) {
	t.Parallel()
	m := meshtest.New(t, netns.Line(2), netns.Options{})
	outside := m.Outside()
	router := m.Uplink(0, outside).Prev()
	m.Uplink(1, outside)
	m.StartDaemons(m.Nodes[1:], offerGateway, "gateway.name_server="+meshtest.OutsideHost.String())
	resolvConf := startWithResolvConf(t, m, 0, fmt.Sprintln("nameserver", router), useGateway)
	wantProblems(t, m, 0, "")
	awaitNameServer(t, m.Daemons[0], netip.Addr{})

	shellIn(m, 0, "ip address flush dev eth0")
	check(t, os.WriteFile(resolvConf, nil, 0o644))
	awaitNameServer(t, m.Daemons[0], meshtest.OutsideHost)
}
