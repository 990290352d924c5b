package firewall

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"unsafe"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"
)

// From linux/netfilter_ipv4/ip_tables.h.
const (
	iptGetInfo    = 64
	iptGetEntries = 65
	iptEntrySize  = 112
	xtHeaderSize  = 32
	iptGoto       = 2
)

var hookNames = [...]string{"PREROUTING", "INPUT", "FORWARD", "OUTPUT", "POSTROUTING"}

// legacyInfo is struct ipt_getinfo.
type legacyInfo struct {
	name             [32]byte
	hooks            uint32
	entry, underflow [len(hookNames)]uint32
	_, size          uint32
}

// legacyPriorities gives each table's place among the chains of a hook.
var legacyPriorities = map[string]int32{"raw": -300, "mangle": -150, "nat": destinationNATPriority, "filter": 0, "security": 50}

// LegacyTables names the tables of legacy iptables that are in use. Only root may
// read the list, so aodvctl reads it for a daemon that runs as another user.
// The list is nil only with an error.
func LegacyTables() ([]string, error) {
	names, err := os.ReadFile("/proc/thread-self/net/ip_tables_names")
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return append([]string{}, strings.Fields(string(names))...), nil
}

// readLegacy asks only for tables in use, as asking for another would load it.
// It goes by the list that it was told if it cannot read its own.
func readLegacy(told []string) (tables []Table, err error) {
	names, err := LegacyTables()
	if err != nil && told == nil {
		return nil, err
	} else if err != nil {
		names = told
	}
	for _, name := range slices.Sorted(maps.Keys(legacyPriorities)) {
		if !slices.Contains(names, name) {
			continue
		}
		info, entries, err := fetchLegacy(name)
		if err != nil {
			return tables, err
		}
		table, err := parseLegacy(name, info, entries)
		if err != nil {
			return tables, err
		}
		tables = append(tables, table)
	}
	return tables, nil
}

func fetchLegacy(name string) (info legacyInfo, entries []byte, err error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return info, nil, err
	}
	defer unix.Close(fd)
	get := func(option uintptr, into unsafe.Pointer, size uint32) error {
		if _, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_IP, option, uintptr(into), uintptr(unsafe.Pointer(&size)), 0); errno != 0 {
			return errno
		}
		return nil
	}
	copy(info.name[:], name)
	if err := get(iptGetInfo, unsafe.Pointer(&info), uint32(unsafe.Sizeof(info))); err != nil {
		return info, nil, err
	}
	const header = 40 // struct ipt_get_entries: the name, the size and padding
	buffer := make([]byte, header+info.size)
	copy(buffer, name)
	binary.NativeEndian.PutUint32(buffer[len(info.name):], info.size)
	err = get(iptGetEntries, unsafe.Pointer(&buffer[0]), uint32(len(buffer)))
	return info, buffer[header:], err
}

var errLegacyForm = errors.New("a table has an unknown form")

// parseLegacy translates a table, in which chains follow one another and a jump
// names the offset of a chain's first rule.
func parseLegacy(name string, info legacyInfo, entries []byte) (Table, error) {
	table := Table{Family: legacy, Name: name, Chains: map[string]Chain{}}
	starts := map[string]string{}
	var jumps []*expr.Verdict
	current := ""
	var next int
	for at := 0; at < len(entries); at += next {
		entry := entries[at:]
		if len(entry) < iptEntrySize {
			return table, errLegacyForm
		}
		targetAt := int(binary.NativeEndian.Uint16(entry[88:]))
		next = int(binary.NativeEndian.Uint16(entry[90:]))
		if targetAt < iptEntrySize || next < targetAt+xtHeaderSize+4 || next > len(entry) {
			return table, errLegacyForm
		}
		target, data := cString(entry[targetAt+2:targetAt+xtHeaderSize-1]), entry[targetAt+xtHeaderSize:next]
		if target == "ERROR" {
			current = cString(data)
			starts[fmt.Sprint(at+next)] = current
			continue
		}
		isPolicy := false
		for hook, hookName := range hookNames {
			if used := info.hooks&(1<<hook) != 0; used && int(info.entry[hook]) == at {
				current, table.Chains[hookName] = hookName, legacyChain(name, uint32(hook))
			}
			isPolicy = isPolicy || current == hookName && int(info.underflow[hook]) == at
		}
		rule, err := legacyMatches(entry[:targetAt])
		if err != nil {
			return table, err
		}
		var action expr.Any = &expr.Target{Name: target, Rev: uint32(entry[targetAt+xtHeaderSize-1]), Info: (*xt.Unknown)(&data)}
		chain := table.Chains[current]
		if target == "" {
			verdict := legacyVerdict(int32(binary.NativeEndian.Uint32(data)), at+next, entry[82]&iptGoto != 0)
			action, jumps = verdict, append(jumps, verdict)
			chain.DropPolicy = isPolicy && verdict.Kind == expr.VerdictDrop
		}
		if !isPolicy {
			chain.Rules = append(chain.Rules, append(rule, action))
		}
		table.Chains[current] = chain
	}
	for _, jump := range jumps {
		jump.Chain = starts[jump.Chain]
	}
	return table, nil
}

func legacyChain(table string, hook uint32) Chain {
	c := Chain{Base: true, Hook: hook, Priority: legacyPriorities[table], NAT: table == "nat"}
	if c.NAT && (hook == unix.NF_INET_LOCAL_IN || hook == unix.NF_INET_POST_ROUTING) {
		c.Priority = -destinationNATPriority
	}
	return c
}

// legacyVerdict names a chain by its offset.
func legacyVerdict(code int32, following int, isGoto bool) *expr.Verdict {
	switch {
	case code == -1:
		return &expr.Verdict{Kind: expr.VerdictDrop}
	case code == -2:
		return &expr.Verdict{Kind: expr.VerdictAccept}
	case code < 0:
		return &expr.Verdict{Kind: expr.VerdictReturn}
	case int(code) == following:
		return &expr.Verdict{Kind: expr.VerdictContinue}
	case isGoto:
		return &expr.Verdict{Kind: expr.VerdictGoto, Chain: fmt.Sprint(code)}
	}
	return &expr.Verdict{Kind: expr.VerdictJump, Chain: fmt.Sprint(code)}
}

// legacyMatches translates struct ipt_ip, and the matches after the entry.
func legacyMatches(entry []byte) (rule []expr.Any, err error) {
	compare := func(load expr.Any, value, mask []byte, invertBit byte) {
		op := expr.CmpOpEq
		if entry[83]&invertBit != 0 {
			op = expr.CmpOpNeq
		}
		value = slices.Clone(value)
		for i := range value {
			value[i] &= mask[i]
		}
		rule = append(rule, load,
			&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: uint32(len(mask)), Mask: mask, Xor: make([]byte, len(mask))},
			&expr.Cmp{Op: op, Register: 1, Data: value})
	}
	header := func(offset, size uint32) expr.Any {
		return &expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: offset, Len: size}
	}
	compare(header(12, 4), entry[0:4], entry[8:12], 0x08)
	compare(header(16, 4), entry[4:8], entry[12:16], 0x10)
	compare(&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1}, entry[16:32], entry[48:64], 0x01)
	compare(&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, entry[32:48], entry[64:80], 0x02)
	if protocol := byte(binary.NativeEndian.Uint16(entry[80:])); protocol != 0 {
		compare(header(9, 1), []byte{protocol}, []byte{0xff}, 0x40)
	}
	if wantsFragment := entry[82]&1 != 0; wantsFragment {
		// None of our packets is one.
		compare(header(0, 1), []byte{0}, []byte{0xff}, 0x20)
	}
	for rest := entry[iptEntrySize:]; len(rest) > 0; {
		size := 0
		if len(rest) >= xtHeaderSize {
			size = int(binary.NativeEndian.Uint16(rest))
		}
		if size < xtHeaderSize || size > len(rest) {
			return nil, errLegacyForm
		}
		match := &expr.Match{Name: cString(rest[2 : xtHeaderSize-1]), Rev: uint32(rest[xtHeaderSize-1])}
		if info, err := xt.Unmarshal(match.Name, unix.NFPROTO_IPV4, match.Rev, rest[xtHeaderSize:size]); err == nil {
			match.Info = info
		}
		rule, rest = append(rule, match), rest[size:]
	}
	return rule, nil
}

func cString(b []byte) string {
	text, _, _ := bytes.Cut(b, []byte{0})
	return string(text)
}
