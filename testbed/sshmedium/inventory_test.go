package sshmedium

import (
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const sample = `version: 1
defaults: {sudo: true}
machines:
  - {host: pi@kitchen, address: 192.168.7.1} # by the window
  - host: attic
    address: 192.168.7.2
    interface: wlan1
    sudo: false
    ssh_args: [-p, 2222, -4]
    aodvlab: bin/aodvlab
`

func load(t *testing.T, text string) (*Inventory, error) {
	path := t.TempDir() + "/lab.yaml"
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return LoadInventory(path)
}

func TestInventory(t *testing.T) {
	want := []Machine{
		{Host: "pi@kitchen", Address: netip.MustParseAddr("192.168.7.1"), Interface: "wlan0", Sudo: true, Aodvlab: "aodvlab"},
		{Host: "attic", Address: netip.MustParseAddr("192.168.7.2"), Interface: "wlan1", SSHArgs: []string{"-p", "2222", "-4"}, Aodvlab: "bin/aodvlab"},
	}
	for _, text := range []string{sample, "\uFEFF# caf\xe9\r\n" + strings.ReplaceAll(sample, "\n", "\r\n"), "---\n" + sample + "---\n"} {
		if got, err := load(t, text); err != nil || !reflect.DeepEqual(got.Machines, want) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
	args := want[0].arguments()
	if end := []string{"--", "pi@kitchen", "'sudo' '-n' '--' 'aodvlab' 'agent'"}; args[1] != "BatchMode=yes" || !slices.Equal(args[len(args)-3:], end) {
		t.Errorf("ssh is given %q", args)
	}
}

func TestBadInventories(t *testing.T) {
	column := regexp.MustCompile(`(\.yaml:\d+):\d+`)
	for _, c := range [][3]string{
		{sample, "# nothing", "1: the inventory is empty"},
		{"version: 1", "version: 2\nnew: 1", `1: version "2"`},
		{"version: 1", "", "2: the inventory needs `version: 1`"},
		{"sudo: true", "host: x", `2: in defaults, unknown key "host"`},
		{"interface: wlan1", "interfce: wlan1", `7: in a machine, unknown key "interfce"; did you mean interface?`},
		{"attic", "-oPort=1", `5: host "-oPort=1" is not HOST`},
		{"attic", "a b", `5: host "a b"`},
		{"attic", "caf\xe9", "5: \"caf\uFFFD\" is not UTF-8"},
		{"    address: 192.168.7.2\n", "", "5: a machine needs a host and an address"},
		{"7.2", "7.1", "5: the address 192.168.7.1 is also that of the machine on line 4"},
		{"7.2", "7.2/24", `6: address "192.168.7.2/24"`},
		{"interface: wlan1", "address: 10.0.0.1", "7: address is given twice"},
		{"interface: wlan1", "interface: a: b", "7: not valid YAML"},
		{"  - {host", "\t- {host", "4: a tab in the indentation"},
		{"false", "maybe", "8: sudo must be true or false"},
		{"-4]", "other]", `9: ssh_args: "other" is not an option`},
		{"-4]", "-4i]", "9: ssh_args: -4i needs a value"},
		{"bin/", "~/", "10: aodvlab"},
		{"bin/aodvlab\n", "x\n---\na: b\n", "12: a second YAML document"},
	} {
		if _, err := load(t, strings.Replace(sample, c[0], c[1], 1)); err == nil || !strings.Contains(column.ReplaceAllString(err.Error(), "$1"), "lab.yaml:"+c[2]) {
			t.Errorf("with %q: got %v, want %q", c[1], err, c[2])
		}
	}
}

func FuzzInventory(f *testing.F) {
	f.Add(sample)
	f.Add("{version: 1, machines: [&a {host: a, address: 10.0.0.1, ssh_args: [*a]}, *a]}")
	line := regexp.MustCompile(`^:\d+:`)
	f.Fuzz(func(t *testing.T, text string) {
		inventory, err := parseInventory(text)
		if err != nil {
			if !line.MatchString(err.Error()) {
				t.Errorf("no line in %q", err)
			}
			return
		}
		for _, m := range inventory.Machines {
			if m.Host[0] == '-' || strings.ContainsAny(m.Host, " \n'\"`$;") || !m.Address.Is4() {
				t.Errorf("accepted %+v", m)
			}
		}
	})
}
