package doctor

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// Firewall is every table of another program that can drop an IPv4 packet.
type Firewall struct {
	Tables []Table
	// Unread lists what could not be looked at.
	Unread []error
}

// Table is an nftables table, or one of legacy iptables in the same terms.
type Table struct {
	// Family is "ip", "inet" or "legacy".
	Family, Name string
	Chains       map[string]Chain
	// Sets lacks those that could not be read.
	Sets map[string][]nftables.SetElement
}

const legacy = "legacy"

// Chain is a list of rules.
type Chain struct {
	// Base says that packets enter at Hook, and meet the policy at the end.
	Base       bool
	Hook       uint32
	DropPolicy bool
	Rules      [][]expr.Any
	Unreadable bool
}

func readFirewall() (f Firewall) {
	for what, read := range map[string]func() ([]Table, error){"nftables": readNftables, "legacy iptables": readLegacy} {
		tables, err := read()
		if f.Tables = append(f.Tables, tables...); err != nil {
			f.Unread = append(f.Unread, fmt.Errorf("%s: %w", what, err))
		}
	}
	return f
}

func readNftables() ([]Table, error) {
	conn, err := nftables.New()
	if err != nil {
		return nil, err
	}
	found, err := conn.ListTables()
	if err != nil {
		return nil, err
	}
	chains, err := conn.ListChains()
	families := map[nftables.TableFamily]string{nftables.TableFamilyIPv4: "ip", nftables.TableFamilyINet: "inet"}
	var tables []Table
	for _, t := range found {
		// The library leaves the flags in network order.
		dormant := (t.Flags|bits.ReverseBytes32(t.Flags))&unix.NFT_TABLE_F_DORMANT != 0
		ours := strings.HasPrefix(t.Name, "aodvd-") || strings.HasPrefix(t.Name, "aodvd_")
		if families[t.Family] == "" || dormant || ours {
			continue
		}
		table := Table{Family: families[t.Family], Name: t.Name, Chains: map[string]Chain{}, Sets: map[string][]nftables.SetElement{}}
		for _, c := range chains {
			if c.Table.Family == t.Family && c.Table.Name == t.Name {
				table.Chains[c.Name] = readChain(conn, t, c, table.Sets)
			}
		}
		tables = append(tables, table)
	}
	return tables, err
}

// readChain also adds the sets that the chain looks things up in.
func readChain(conn *nftables.Conn, t *nftables.Table, c *nftables.Chain, sets map[string][]nftables.SetElement) Chain {
	rules, err := conn.GetRules(t, c)
	chain := Chain{Unreadable: err != nil, DropPolicy: c.Policy != nil && *c.Policy == nftables.ChainPolicyDrop}
	if c.Hooknum != nil {
		chain.Base, chain.Hook = true, uint32(*c.Hooknum)
	}
	for _, rule := range rules {
		chain.Rules = append(chain.Rules, rule.Exprs)
		for _, e := range rule.Exprs {
			lookup, ok := e.(*expr.Lookup)
			if !ok || sets[lookup.SetName] != nil {
				continue
			}
			if elements, err := readSet(conn, t, lookup.SetName); err == nil {
				sets[lookup.SetName] = elements
			}
		}
	}
	return chain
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
