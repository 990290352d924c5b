package doctor

import (
	"encoding/binary"
	"testing"

	"github.com/google/nftables/expr"
	"github.com/google/nftables/xt"
	"golang.org/x/sys/unix"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/doctor/firewall"
)

type rule = []expr.Any

func TestIptablesRulesets(t *testing.T) {
	accept, drop, back := &expr.Verdict{Kind: expr.VerdictAccept}, &expr.Verdict{Kind: expr.VerdictDrop}, &expr.Verdict{Kind: expr.VerdictReturn}
	jump := func(chain string) expr.Any { return &expr.Verdict{Kind: expr.VerdictJump, Chain: chain} }
	base := func(hook uint32, drops bool, rules ...rule) firewall.Chain {
		return firewall.Chain{Base: true, Hook: hook, DropPolicy: drops, Rules: rules}
	}
	from := func(name string, then expr.Any) rule {
		return rule{&expr.Meta{Key: expr.MetaKeyIIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte(name + "\x00")}, then}
	}
	established := &expr.Match{Name: "conntrack", Info: &xt.ConntrackMtinfo3{ConntrackMtinfo2: xt.ConntrackMtinfo2{
		ConntrackMtinfoBase: xt.ConntrackMtinfoBase{MatchFlags: 1}, StateMask: 6,
	}}}
	to := func(kind uint16) expr.Any {
		return &expr.Match{Name: "addrtype", Info: &xt.AddrTypeV1{Dest: 1 << kind}}
	}
	port := func(n uint16) expr.Any {
		return &expr.Match{Name: "udp", Info: &xt.Udp{SrcPorts: [2]uint16{0, 65535}, DstPorts: [2]uint16{n, n}}}
	}
	ports := func(low, high uint16) expr.Any {
		data := make(xt.Unknown, 48)
		data[0], data[1], data[32] = 1, 2, 1
		binary.NativeEndian.PutUint16(data[2:], low)
		binary.NativeEndian.PutUint16(data[4:], high)
		return &expr.Match{Name: "multiport", Rev: 1, Info: &data}
	}
	ufw := func(user ...rule) map[string]firewall.Chain {
		return map[string]firewall.Chain{
			"INPUT":            base(unix.NF_INET_LOCAL_IN, true, rule{jump("ufw-before-input")}, rule{&expr.Limit{}, &expr.Target{Name: "LOG"}}),
			"ufw-before-input": {Rules: []rule{from("lo", accept), {established, accept}, {jump("ufw-not-local")}, {jump("ufw-user-input")}}},
			"ufw-not-local":    {Rules: []rule{{to(unix.RTN_LOCAL), back}, {to(unix.RTN_BROADCAST), back}, {drop}}},
			"ufw-user-input":   {Rules: user},
		}
	}
	docker := func(user ...rule) map[string]firewall.Chain {
		return map[string]firewall.Chain{"FORWARD": base(unix.NF_INET_FORWARD, true, rule{jump("DOCKER-USER")}, from("docker0", accept)), "DOCKER-USER": {Rules: user}}
	}
	input := func(rules ...rule) map[string]firewall.Chain {
		return map[string]firewall.Chain{"INPUT": base(unix.NF_INET_LOCAL_IN, false, append([]rule{{established, accept}}, rules...)...)}
	}
	for name, c := range map[string]struct {
		chains     map[string]firewall.Chain
		want, says string
	}{
		"ufw":               {ufw(rule{port(53), accept}), "error firewall_port", "ufw prepend allow in on wlan0 to any port 654 proto udp"},
		"ufw, open":         {ufw(rule{port(654), accept}), "", ""},
		"ufw, a range":      {ufw(rule{ports(600, 700), accept}), "", ""},
		"ufw, other ports":  {ufw(rule{ports(655, 700), accept}), "error firewall_port", "policy of chain INPUT"},
		"ufw, by rate":      {ufw(rule{&expr.Limit{}, accept}), "warning firewall_port", "may drop"},
		"docker":            {docker(rule{back}), "error firewall_forward", "iptables-nft -I DOCKER-USER -i wlan0 -o wlan0 -j ACCEPT"},
		"docker, open":      {docker(from("wlan0", accept)), "", ""},
		"reject":            {input(rule{port(1), drop}, rule{&expr.Target{Name: "REJECT"}}), "error firewall_port", "rule 3 of chain INPUT drops"},
		"unknown match":     {input(rule{&expr.Match{Name: "recent"}, drop}), "warning firewall_port", "iptables-nft -I INPUT -i wlan0 -p udp --dport 654 -j ACCEPT"},
		"unknown, then no":  {input(rule{&expr.Match{Name: "recent"}, port(22), drop}), "", ""},
		"either way a drop": {input(rule{&expr.Limit{}, drop}, rule{drop}), "error firewall_port", ""},
		"unknown load":      {input(rule{&expr.Rt{Register: 1}, &expr.Cmp{Register: 1, Data: []byte{1}}, drop}), "warning firewall_port", ""},
		"endless jumps":     {input(rule{jump("INPUT")}), "warning firewall_port", "cannot be read"},
	} {
		t.Run(name, func(t *testing.T) {
			f := healthy()
			f.Firewall.Tables = []firewall.Table{{Family: "ip", Name: "filter", Chains: c.chains}}
			want(t, f, c.want, c.says)
		})
	}
}

func TestADaemonWithoutBPF(t *testing.T) {
	f := healthy()
	f.Daemon.CatchesAboveFirewall = true
	want(t, f, "", "")
	toMesh := rule{&expr.Meta{Key: expr.MetaKeyOIFNAME, Register: 1}, &expr.Cmp{Register: 1, Data: []byte("wlan0\x00")}, &expr.Verdict{Kind: expr.VerdictAccept}}
	for closed, problem := range map[bool]string{false: "warning catch", true: "error catch"} {
		forward := firewall.Chain{Base: true, Hook: unix.NF_INET_FORWARD, DropPolicy: closed, Rules: []rule{toMesh}}
		f.Firewall.Tables = []firewall.Table{{Family: "inet", Name: "filter", Chains: map[string]firewall.Chain{"forward": forward}}}
		want(t, f, problem, "CAP_BPF")
	}
}

func FuzzSenders(f *testing.F) {
	f.Add(wire.AppendAck([]byte{0x45, 0, 0, 30, 0, 0, 0, 0, 1, 17, 0, 0, 10, 0, 0, 2, 10, 0, 0, 1, 2, 142, 2, 142, 0, 10, 0, 0}))
	f.Fuzz(func(t *testing.T, packet []byte) {
		heard := senders{}
		heard.add(packet, prefixes("10.0.0.1/24"), false)
		for addr, s := range heard {
			if s.Addr != addr || s.AnsweredAllOnes {
				t.Errorf("%v is noted as %+v", addr, s)
			}
		}
	})
}
