// Package firewall reads the host's nftables and iptables rules, follows imagined
// packets through them, and works out the rule that would let a dropped one pass.
package firewall

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Ruleset is every table of another program that can drop an IPv4 or ARP packet.
type Ruleset struct {
	Tables []Table
	// Unread lists what could not be looked at.
	Unread []error
}

// Table is an nftables table, or one of legacy iptables in the same terms.
type Table struct {
	// Family is "ip", "inet", "netdev", "arp" or "legacy".
	Family, Name string
	Chains       map[string]Chain
	// Sets lacks those that could not be read.
	Sets map[string][]nftables.SetElement
}

const legacy = "legacy"

// Chain is a list of rules.
type Chain struct {
	// Base says that packets enter at Hook, and meet the policy at the end.
	Base     bool
	Hook     uint32
	Priority int32
	// Devices are those of an ingress or egress hook.
	Devices         []string
	NAT, DropPolicy bool
	Rules           [][]expr.Any
}

// Read asks the kernel for its rules. legacyTables is what LegacyTables gave a
// user who may be more privileged, or nil.
func Read(legacyTables []string) (f Ruleset) {
	add := func(what string, tables []Table, err error) {
		if f.Tables = append(f.Tables, tables...); err != nil {
			f.Unread = append(f.Unread, fmt.Errorf("%s: %w", what, err))
		}
	}
	tables, err := readNftables()
	add("nftables", tables, err)
	tables, err = readLegacy(legacyTables)
	add("legacy iptables", tables, err)
	return f
}

var families = map[nftables.TableFamily]string{
	nftables.TableFamilyIPv4: "ip", nftables.TableFamilyINet: "inet", nftables.TableFamilyNetdev: "netdev", nftables.TableFamilyARP: "arp",
}

func readNftables() (tables []Table, err error) {
	conn, err := nftables.New()
	if err != nil {
		return nil, err
	}
	found, err := conn.ListTables()
	if err != nil {
		return nil, err
	}
	for _, t := range found {
		// The library leaves the flags in network order.
		dormant := (t.Flags|bits.ReverseBytes32(t.Flags))&unix.NFT_TABLE_F_DORMANT != 0
		ours := strings.HasPrefix(t.Name, "aodvd-") || strings.HasPrefix(t.Name, "aodvd_")
		if families[t.Family] == "" || dormant || ours {
			continue
		}
		table, err := readTable(t)
		if err != nil {
			return tables, fmt.Errorf("table %s: %w", t.Name, err)
		}
		table.Sets = readSets(conn, t, table.Chains)
		tables = append(tables, table)
	}
	return tables, nil
}

// readTable does not go through the library, which leaves out a chain's devices,
// and silently drops from a rule each expression that it does not know.
func readTable(t *nftables.Table) (Table, error) {
	table := Table{Family: families[t.Family], Name: t.Name, Chains: map[string]Chain{}}
	chains, err := dump(unix.NFT_MSG_GETCHAIN, t)
	if err != nil {
		return table, err
	}
	for _, data := range chains {
		table.Chains[cString(attribute(data, unix.NFTA_CHAIN_NAME))] = parseChain(table.Family, data)
	}
	rules, err := dump(unix.NFT_MSG_GETRULE, t)
	for _, data := range rules {
		name := cString(attribute(data, unix.NFTA_RULE_CHAIN))
		chain := table.Chains[name]
		chain.Rules = append(chain.Rules, parseRule(t.Family, attribute(data, unix.NFTA_RULE_EXPRESSIONS)))
		table.Chains[name] = chain
	}
	return table, err
}

// dump returns the attributes of each chain or rule of a table.
func dump(request netlink.HeaderType, t *nftables.Table) (objects [][]byte, err error) {
	// The table's name is the first attribute of chains and rules alike.
	const tableName, headerSize = unix.NFTA_CHAIN_TABLE, 4
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	replies, err := conn.Execute(netlink.Message{
		Header: netlink.Header{Type: unix.NFNL_SUBSYS_NFTABLES<<8 | request, Flags: netlink.Request | netlink.Dump},
		Data:   []byte{byte(t.Family), unix.NFNETLINK_V0, 0, 0},
	})
	for _, m := range replies {
		if len(m.Data) > headerSize && cString(attribute(m.Data[headerSize:], tableName)) == t.Name {
			objects = append(objects, m.Data[headerSize:])
		}
	}
	return objects, err
}

func parseChain(family string, data []byte) Chain {
	const hookDevices = 4 // NFTA_HOOK_DEVS
	hook := attribute(data, unix.NFTA_CHAIN_HOOK)
	if hook == nil {
		return Chain{}
	}
	c := Chain{
		Base: true, Hook: number(hook, unix.NFTA_HOOK_HOOKNUM), Priority: int32(number(hook, unix.NFTA_HOOK_PRIORITY)),
		NAT:        cString(attribute(data, unix.NFTA_CHAIN_TYPE)) == "nat",
		DropPolicy: nftables.ChainPolicy(number(data, unix.NFTA_CHAIN_POLICY)) == nftables.ChainPolicyDrop,
	}
	switch family {
	case "netdev":
		c.Hook += hookIngress
	case "arp":
		c.Hook += hookARPIn
	}
	for _, name := range append(attributes(attribute(hook, hookDevices)), attribute(hook, unix.NFTA_HOOK_DEV)) {
		c.Devices = append(c.Devices, cString(name))
	}
	return c
}

// opaque is an expression of which we know only the name.
type opaque struct {
	expr.Any
	name string
}

func parseRule(family nftables.TableFamily, data []byte) (rule []expr.Any) {
	for _, element := range attributes(data) {
		rule = append(rule, parseExpression(byte(family), cString(attribute(element, unix.NFTA_EXPR_NAME)), attribute(element, unix.NFTA_EXPR_DATA)))
	}
	return rule
}

func parseExpression(family byte, name string, data []byte) expr.Any {
	switch name {
	case "notrack":
		return &expr.Notrack{}
	case "byteorder":
		return &expr.Byteorder{
			SourceRegister: number(data, unix.NFTA_BYTEORDER_SREG), DestRegister: number(data, unix.NFTA_BYTEORDER_DREG),
			Len: number(data, unix.NFTA_BYTEORDER_LEN), Size: number(data, unix.NFTA_BYTEORDER_SIZE),
		}
	case "ct":
		source := number(data, unix.NFTA_CT_SREG)
		return &expr.Ct{Key: expr.CtKey(number(data, unix.NFTA_CT_KEY)), SourceRegister: source != 0, Register: source | number(data, unix.NFTA_CT_DREG)}
	case "immediate":
		if number(data, unix.NFTA_IMMEDIATE_DREG) == unix.NFT_REG_VERDICT {
			name = "verdict"
		}
	}
	e := map[string]expr.Any{
		"bitwise": &expr.Bitwise{}, "cmp": &expr.Cmp{}, "counter": &expr.Counter{}, "fib": &expr.Fib{}, "flow_offload": &expr.FlowOffload{},
		"immediate": &expr.Immediate{}, "log": &expr.Log{}, "lookup": &expr.Lookup{}, "masq": &expr.Masq{}, "match": &expr.Match{},
		"meta": &expr.Meta{}, "nat": &expr.NAT{}, "objref": &expr.Objref{}, "payload": &expr.Payload{}, "queue": &expr.Queue{},
		"range": &expr.Range{}, "redir": &expr.Redir{}, "reject": &expr.Reject{}, "target": &expr.Target{}, "verdict": &expr.Verdict{},
	}[name]
	if e == nil || expr.Unmarshal(family, data, e) != nil {
		return opaque{name: name}
	}
	return e
}

// readSets reads the sets that rules look things up in.
func readSets(conn *nftables.Conn, t *nftables.Table, chains map[string]Chain) map[string][]nftables.SetElement {
	sets := map[string][]nftables.SetElement{}
	for _, chain := range chains {
		for _, e := range slices.Concat(chain.Rules...) {
			lookup, ok := e.(*expr.Lookup)
			if !ok || sets[lookup.SetName] != nil {
				continue
			}
			if elements, err := readSet(conn, t, lookup.SetName); err == nil {
				sets[lookup.SetName] = elements
			}
		}
	}
	return sets
}

// readSet sees that a set of ranges can be told by an element that ends one.
// A range that covers every value is stored as its start alone.
func readSet(conn *nftables.Conn, t *nftables.Table, name string) ([]nftables.SetElement, error) {
	elements, err := conn.GetSetElements(&nftables.Set{Table: t, Name: name})
	at := slices.IndexFunc(elements, hasKey)
	if err != nil || at < 0 || slices.ContainsFunc(elements, endsRange) {
		return elements, err
	}
	// The library cannot describe a set of a type that it does not know, though it reads the elements.
	if set, err := conn.GetSetByName(t, name); err == nil && set.Interval && !set.Concatenation {
		elements = append(elements, nftables.SetElement{Key: make([]byte, len(elements[at].Key)), IntervalEnd: true})
	}
	return elements, nil
}

// attribute returns the value of one netlink attribute, or nil.
func attribute(data []byte, kind uint16) []byte {
	decoder, err := netlink.NewAttributeDecoder(data)
	for err == nil && decoder.Next() {
		if decoder.Type() == kind {
			return decoder.Bytes()
		}
	}
	return nil
}

// attributes returns the values of all attributes.
func attributes(data []byte) (values [][]byte) {
	decoder, err := netlink.NewAttributeDecoder(data)
	for err == nil && decoder.Next() {
		values = append(values, decoder.Bytes())
	}
	return values
}

// number returns an attribute of nftables that holds one, or 0.
func number(data []byte, kind uint16) uint32 {
	if value := attribute(data, kind); len(value) == 4 {
		return binary.BigEndian.Uint32(value)
	}
	return 0
}
