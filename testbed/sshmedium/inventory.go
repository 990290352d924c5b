package sshmedium

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"aodvd/internal/text/spelling"
	"aodvd/internal/text/textfile"
	"aodvd/internal/text/yamlfile"
)

const (
	// InventoryVersion is the format of inventory files.
	InventoryVersion = 1
	// MaxMachines is the most that an inventory lists.
	MaxMachines = 256

	maxInventorySize = 1 << 20
	maxSSHArgs       = 64
	// sshValueFlags are the options of ssh(1) that take a value.
	sshValueFlags = "BbcDEeFIiJLlmOoPpQRSWw"
)

var (
	hostPattern      = regexp.MustCompile(`^([\w][\w.-]*@)?[\w:][\w.:%-]*$`)
	interfacePattern = regexp.MustCompile(`^\w[\w.-]{0,14}$`)
)

// Inventory lists real machines. The first is node 0.
type Inventory struct {
	// ImposeLinks has each machine drop the frames of those that the plan puts out of its range.
	ImposeLinks bool
	Machines    []Machine
}

// Machine is one node, and the way to it.
type Machine struct {
	Host           string
	SSHArgs        []string
	Sudo           bool
	Interface      string
	Address        netip.Addr
	Aodvd, Aodvlab string
}

// LoadInventory reads a file. Its errors give the file, the line and the cause.
func LoadInventory(path string) (*Inventory, error) {
	text, err := textfile.Read(path, maxInventorySize)
	if err != nil {
		return nil, err
	}
	inventory, err := parseInventory(text)
	if placed, ok := errors.AsType[*yamlfile.Error](err); ok {
		placed.File = path
	}
	return inventory, err
}

// errorAt leaves the file's name to LoadInventory.
func errorAt(n *yaml.Node, format string, args ...any) error {
	return yamlfile.Errorf("", n, format, args...)
}

func parseInventory(text string) (*Inventory, error) {
	root, err := yamlfile.Parse("", text)
	if err != nil {
		return nil, err
	}
	if root == nil {
		return nil, errorAt(&yaml.Node{Line: 1}, "the inventory is empty; it needs version and machines")
	}
	top, err := mapping(root, "the inventory", "version", "impose_links", "defaults", "machines")
	// A newer format's keys would only give a confusing error.
	if v := top["version"]; v != nil && v.Value != fmt.Sprint(InventoryVersion) {
		return nil, errorAt(v, "version %.20q: this aodvlab reads version %d", v.Value, InventoryVersion)
	} else if err != nil {
		return nil, err
	} else if v == nil {
		return nil, errorAt(root, "the inventory needs `version: %d`", InventoryVersion)
	}
	inventory := &Inventory{}
	if v := top["impose_links"]; v != nil {
		if err := boolean(v, "impose_links", &inventory.ImposeLinks); err != nil {
			return nil, err
		}
	}
	defaults := Machine{Interface: "wlan0", Aodvlab: "aodvlab"}
	if v := top["defaults"]; v != nil {
		if err := defaults.read(v, "defaults", machineKeys[2:]); err != nil {
			return nil, err
		}
	}
	list := top["machines"]
	if list == nil {
		list = root
	}
	if list.Kind != yaml.SequenceNode || len(list.Content) == 0 || len(list.Content) > MaxMachines {
		return nil, errorAt(list, "machines must be a list of 1 to %d machines", MaxMachines)
	}
	for _, item := range list.Content {
		m := defaults
		if err := m.read(item, "a machine", machineKeys); err != nil {
			return nil, err
		}
		if m.Host == "" || !m.Address.IsValid() {
			return nil, errorAt(item, "a machine needs a host and an address")
		}
		for i, other := range inventory.Machines {
			if other.Address == m.Address {
				return nil, errorAt(item, "the address %v is also that of the machine on line %d", m.Address, list.Content[i].Line)
			}
			if other.Host == m.Host && slices.Equal(other.SSHArgs, m.SSHArgs) {
				return nil, errorAt(item, "the host %s is also on line %d", m.Host, list.Content[i].Line)
			}
		}
		inventory.Machines = append(inventory.Machines, m)
	}
	return inventory, nil
}

var machineKeys = []string{"host", "address", "interface", "sudo", "ssh_args", "aodvd", "aodvlab"}

func (m *Machine) read(n *yaml.Node, what string, keys []string) error {
	values, err := mapping(n, what, keys...)
	for _, key := range keys {
		if v := values[key]; v != nil && err == nil {
			err = m.set(key, v)
		}
	}
	return err
}

func (m *Machine) set(key string, v *yaml.Node) (err error) {
	switch key {
	case "sudo":
		return boolean(v, key, &m.Sudo)
	case "ssh_args":
		m.SSHArgs, err = sshArgs(v)
		return err
	}
	text, err := word(v, key)
	if err != nil {
		return err
	}
	switch key {
	case "host":
		if m.Host = text; !hostPattern.MatchString(text) {
			return errorAt(v, "host %.60q is not HOST or USER@HOST; options go in ssh_args", text)
		}
	case "address":
		if m.Address, _ = netip.ParseAddr(text); !m.Address.Is4() || !m.Address.IsGlobalUnicast() && !m.Address.IsLinkLocalUnicast() {
			return errorAt(v, "address %.60q is not a machine's IPv4 address, such as 10.77.0.1", text)
		}
	case "interface":
		if m.Interface = text; !interfacePattern.MatchString(text) {
			return errorAt(v, "interface %.60q is not the name of an interface", text)
		}
	default:
		if text[0] == '-' || text[0] == '~' {
			return errorAt(v, "%s %.60q must not begin with %c; a relative path starts from the home folder", key, text, text[0])
		}
		if key == "aodvd" {
			m.Aodvd = text
		} else {
			m.Aodvlab = text
		}
	}
	return nil
}

// sshArgs takes only options with their values: ssh would take any other word for the host.
func sshArgs(v *yaml.Node) ([]string, error) {
	if v.Kind != yaml.SequenceNode || len(v.Content) > maxSSHArgs {
		return nil, errorAt(v, "ssh_args must be a list of up to %d words, such as [-p, 2222]", maxSSHArgs)
	}
	var args []string
	wantValue := false
	for _, item := range v.Content {
		arg, err := word(item, "each of ssh_args")
		switch {
		case err != nil:
			return nil, err
		case wantValue:
			wantValue = false
		case len(arg) < 2 || arg[0] != '-' || arg[1] == '-':
			return nil, errorAt(item, "ssh_args: %.60q is not an option of ssh", arg)
		default:
			wantValue = strings.IndexAny(arg, sshValueFlags) == len(arg)-1
		}
		args = append(args, arg)
	}
	if wantValue {
		return nil, errorAt(v, "ssh_args: %s needs a value", args[len(args)-1])
	}
	return args, nil
}

// mapping returns the known keys even if it fails.
func mapping(n *yaml.Node, what string, keys ...string) (values map[string]*yaml.Node, err error) {
	if n.Kind != yaml.MappingNode {
		return nil, errorAt(n, "%s must be a mapping, with the keys %s", what, strings.Join(keys, ", "))
	}
	values = map[string]*yaml.Node{}
	for pair := range slices.Chunk(n.Content, 2) {
		switch key := strings.ToLower(pair[0].Value); {
		case slices.Contains(keys, key) && values[key] == nil:
			values[key] = pair[1]
		case err != nil:
		case values[key] != nil:
			err = errorAt(pair[0], "%s is given twice", key)
		default:
			err = errorAt(pair[0], "in %s, %w", what, spelling.Unknown("key", pair[0].Value, keys))
		}
	}
	return values, err
}

func word(v *yaml.Node, key string) (string, error) {
	text := strings.TrimSpace(v.Value)
	if v.Kind != yaml.ScalarNode || yamlfile.IsNull(v) || text == "" || strings.ContainsFunc(text, unicode.IsControl) {
		return "", errorAt(v, "%s must be one line of text", key)
	}
	return text, nil
}

func boolean(v *yaml.Node, key string, to *bool) error {
	switch strings.ToLower(strings.TrimSpace(v.Value)) {
	case "true", "yes", "on":
		*to = true
	case "false", "no", "off":
		*to = false
	default:
		return errorAt(v, "%s must be true or false, not %.20q", key, v.Value)
	}
	return nil
}
