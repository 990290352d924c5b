package config

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"aodvd/internal/host/cell"
	"aodvd/internal/roster/identity"
)

// DefaultPrefix holds the automatic addresses, unless prefix is set.
var DefaultPrefix = netip.MustParsePrefix("10.77.0.0/16")

// Address says where the first interface's address comes from. The zero value is the one that it has.
type Address struct {
	Auto  bool
	Fixed netip.Prefix
}

func (a Address) String() string {
	switch {
	case a.Auto:
		return "auto"
	case a.Fixed.IsValid():
		return a.Fixed.String()
	}
	return "interface"
}

// Join holds the settings for joining a cell.
type Join struct {
	// Name is "" if the radio is left to the operator.
	Name      string
	Mode      cell.Mode
	Frequency int
	Force     bool
	// BroadcastRate is in bits a second. Zero leaves it to the driver.
	BroadcastRate int
}

// NameServer is the one that a gateway tells its users. The zero value is none.
type NameServer struct {
	// Auto takes the gateway's own.
	Auto bool
	Addr netip.Addr
}

func (s NameServer) String() string {
	switch {
	case s.Auto:
		return "auto"
	case s.Addr.IsValid():
		return s.Addr.String()
	}
	return ""
}

var joinSettings = []setting{
	{key: "join.name", flag: "join", arg: "NAME", help: "Put the first interface's radio into the cell of this name, and keep it there.",
		kind: cellName(func(c *Config) *string { return &c.Join.Name })},
	{key: "join.mode", def: "auto", help: "Ad-hoc (IBSS) or 802.11s. Auto: IBSS, which a Raspberry Pi needs, unless the radio lacks it.",
		kind: choice(func(c *Config) *cell.Mode { return &c.Join.Mode }, cell.Auto, cell.IBSS, cell.Mesh)},
	{key: "join.frequency", def: "2412", help: "The cell's frequency in MHz. Channels 1, 6 and 11 are 2412, 2437 and 2462.",
		kind: integer(2412, 7115, func(c *Config) *int { return &c.Join.Frequency })},
	{key: "join.broadcast_rate", help: "The rate of the radio's broadcasts, in place of the driver's, which is mostly 1Mb/s. A higher one takes less airtime, and has less range.",
		kind: wifiRate(func(c *Config) *int { return &c.Join.BroadcastRate })},
	{key: "join.force", def: "false", help: "Take the radio even while it is connected to a network, which ends that connection.",
		kind: boolean(func(c *Config) *bool { return &c.Join.Force })},
}

// maxCellName is the length of an SSID.
const maxCellName = 32

func cellName(field func(*Config) *string) kind {
	k := optionalText(fmt.Sprintf("a name of up to %d bytes", maxCellName), field)
	set := k.set
	k.set = func(c *Config, values []string) error {
		if len(values[0]) > maxCellName {
			return fmt.Errorf("%q has %d bytes, and a cell's name can have %d", values[0], len(values[0]), maxCellName)
		}
		return set(c, values)
	}
	return k
}

// A broadcast can have a rate of 802.11b, or an OFDM rate of 802.11a and g. These are in Mb/s.
var (
	dsssRates = []float64{1, 2, 5.5, 11}
	ofdmRates = []float64{6, 9, 12, 18, 24, 36, 48, 54}
)

const megabit = 1e6

var rateForm = regexp.MustCompile(`^(?i)([0-9.]+) ?(?:m|mb/s|mbps|mbit|mbit/s)?$`)

func wifiRate(field func(*Config) *int) kind {
	k := scalar("a rate of 1, 2, 5.5, 6, 9, 11, 12, 18, 24, 36, 48 or 54 Mb/s, such as 6Mb/s", field, func(text string) (int, error) {
		match := rateForm.FindStringSubmatch(text)
		if match == nil {
			return 0, errForm
		}
		rate, err := strconv.ParseFloat(match[1], 64)
		if err != nil || !slices.Contains(dsssRates, rate) && !slices.Contains(ofdmRates, rate) {
			return 0, errForm
		}
		return int(rate * megabit), nil
	}, func(rate int) string {
		if rate == 0 {
			return ""
		}
		return fmt.Sprintf("%gMb/s", float64(rate)/megabit)
	})
	k.optional = true
	return k
}

func nodeName(field func(*Config) *string) kind {
	k := scalar(fmt.Sprintf("a name of up to %d letters, digits and hyphens", identity.MaxName), field, func(text string) (string, error) {
		if name := strings.TrimSuffix(strings.ToLower(text), ".local"); identity.ValidName(name) {
			return name, nil
		}
		return "", errForm
	}, func(name string) string { return name })
	k.optional = true
	return k
}

func nodeAddress(field func(*Config) *Address) kind {
	return scalar("interface, auto, or an IPv4 address with its prefix length, such as 10.77.0.1/16", field, func(text string) (Address, error) {
		p, err := netip.ParsePrefix(text)
		switch {
		case strings.EqualFold(text, "interface"), strings.EqualFold(text, "auto"):
			return Address{Auto: strings.EqualFold(text, "auto")}, nil
		case err != nil || !p.Addr().Is4():
			return Address{}, errForm
		case slices.ContainsFunc(reserved, p.Overlaps):
			return Address{}, fmt.Errorf("%s reaches into addresses where no node can be", p)
		case p.Bits() < 31 && (p == p.Masked() || !p.Contains(p.Addr().Next())):
			return Address{}, fmt.Errorf("%s is the first or last of its prefix, which no node can have; to choose within it, set prefix and address=auto", p)
		}
		return Address{Fixed: p}, nil
	}, Address.String)
}

func nameServer(field func(*Config) *NameServer) kind {
	k := scalar("auto, or an IPv4 address", field, func(text string) (NameServer, error) {
		addr, err := netip.ParseAddr(text)
		switch {
		case strings.EqualFold(text, "auto"):
			return NameServer{Auto: true}, nil
		case err != nil || !addr.Is4():
			return NameServer{}, errForm
		case !addr.IsGlobalUnicast():
			return NameServer{}, fmt.Errorf("other nodes cannot reach %s; give an address that they can", addr)
		}
		return NameServer{Addr: addr}, nil
	}, NameServer.String)
	k.optional = true
	return k
}

// AutoIfUnnumbered reports whether the address is automatic on an interface that has none.
func (c *Config) AutoIfUnnumbered() bool {
	_, given := c.origins["address"]
	return c.Join.Name != "" && !given
}

// AutoPrefix is the prefix within which an automatic address is chosen.
func (c *Config) AutoPrefix() netip.Prefix {
	if len(c.Prefixes) == 0 {
		return DefaultPrefix
	}
	return c.Prefixes[0]
}

func (c *Config) checkJoin() error {
	var errs []error
	if p := c.AutoPrefix(); p.Bits() > 30 && (c.Address.Auto || c.AutoIfUnnumbered()) {
		errs = append(errs, fmt.Errorf("prefix: %s has no room for automatic addresses; give a wider one, such as %s", p, DefaultPrefix))
	}
	const lastIn2GHz = 2484
	if rate := float64(c.Join.BroadcastRate) / megabit; c.Join.Frequency > lastIn2GHz && slices.Contains(dsssRates, rate) {
		errs = append(errs, fmt.Errorf("join.broadcast_rate: %gMb/s exists only at 2.4 GHz; at %d MHz give 6Mb/s or another rate of 802.11a", rate, c.Join.Frequency))
	}
	fixed := c.Address.Fixed
	if fixed.IsValid() && len(c.Prefixes) > 0 && !slices.ContainsFunc(c.Prefixes, func(p netip.Prefix) bool { return p.Contains(fixed.Addr()) }) {
		errs = append(errs, fmt.Errorf("address: %s lies outside the prefix %v", fixed, c.Prefixes))
	}
	if fixed.IsSingleIP() && len(c.Prefixes) == 0 {
		errs = append(errs, fmt.Errorf("address: %s does not say what the mesh covers; give a shorter length, or set prefix", fixed))
	}
	if c.Gateway.NameServer != (NameServer{}) && c.Gateway.Offer == "" {
		errs = append(errs, errors.New("gateway.name_server: only a gateway tells a name server; set gateway.offer too"))
	}
	return errors.Join(errs...)
}
