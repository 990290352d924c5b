package rawsock

import (
	"math"
	"slices"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Where the LLC header of an 802.11 data frame can start.
const (
	firstLLC = 24
	lastLLC  = 56
)

// sampleFilter passes a share of the unicast frames. IPv4 packets are chosen by
// a salted hash of fields that forwarding leaves alone, so a packet and its
// forwarded copy pass together, and no neighbour can tell which do.
func sampleFilter(radio bool, share float64, salt uint32) []bpf.Instruction {
	if share <= 0 {
		return []bpf.Instruction{bpf.RetConstant{}}
	}
	decide := []bpf.Instruction{
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(min(share, 1) * math.MaxUint32), SkipTrue: 1},
		bpf.RetConstant{Val: overhearSnap},
		bpf.RetConstant{},
	}
	// Other frames only show that we can overhear, so any of them will do.
	other := decide[1:2]
	if share < 1 {
		other = slices.Concat([]bpf.Instruction{bpf.LoadExtension{Num: bpf.ExtRand}}, decide)
	}
	find := findEthernetType()
	if radio {
		find = findRadioType(other)
	}
	isIP := []bpf.Instruction{
		bpf.LoadIndirect{Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.ETH_P_IP, SkipTrue: uint8(len(other))},
	}
	return slices.Concat(find, isIP, other, hashPacket(salt), decide)
}

// findEthernetType leaves the offset of the EtherType in X.
func findEthernetType() []bpf.Instruction {
	return []bpf.Instruction{
		bpf.LoadAbsolute{Size: 1},
		bpf.JumpIf{Cond: bpf.JumpBitsNotSet, Val: 1, SkipTrue: 1},
		bpf.RetConstant{},
		bpf.LoadConstant{Dst: bpf.RegX, Val: ethernetHeader - 2},
	}
}

// findRadioType does so behind radiotap. The 802.11 header has too many forms
// to work out here, so it looks for the LLC header wherever that can be.
func findRadioType(notFound []bpf.Instruction) []bpf.Instruction {
	p := []bpf.Instruction{
		bpf.LoadAbsolute{Off: 3, Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpShiftLeft, Val: 8},
		bpf.TAX{},
		bpf.LoadAbsolute{Off: 2, Size: 1},
		bpf.ALUOpX{Op: bpf.ALUOpOr},
		bpf.TAX{},
		bpf.LoadIndirect{Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: frameKindMask},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: frameKindData, SkipTrue: 1},
		bpf.RetConstant{},
		bpf.LoadIndirect{Off: 4, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpBitsNotSet, Val: 1, SkipTrue: 1},
		bpf.RetConstant{},
	}
	const stepLength = 6
	for at := uint32(firstLLC); at <= lastLLC; at += 2 {
		p = append(p,
			bpf.LoadIndirect{Off: at, Size: 4},
			bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: 0xaaaa0300, SkipTrue: stepLength - 2},
			bpf.TXA{},
			bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: at + 6},
			bpf.TAX{},
			bpf.Jump{Skip: (lastLLC-at)/2*stepLength + uint32(len(notFound))})
	}
	return append(p, notFound...)
}

// hashPacket leaves in A the hash of the packet behind the EtherType at X. It
// covers the addresses, the ID and, as the ID is often 0, one word that tends
// to differ: TCP's or ICMP's sequence number, or the start of UDP's data.
func hashPacket(salt uint32) []bpf.Instruction {
	const ip = 2
	p := []bpf.Instruction{
		bpf.LoadIndirect{Off: ip + 12, Size: 4}, bpf.StoreScratch{Src: bpf.RegA, N: 0},
		bpf.LoadIndirect{Off: ip + 16, Size: 4}, bpf.StoreScratch{Src: bpf.RegA, N: 1},
		bpf.LoadIndirect{Off: ip + 4, Size: 2}, bpf.StoreScratch{Src: bpf.RegA, N: 2},
		bpf.LoadIndirect{Off: ip + 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: 32, SkipTrue: 2},
		bpf.LoadConstant{Dst: bpf.RegA},
		bpf.Jump{Skip: 5},
		bpf.LoadIndirect{Off: ip + 9, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.IPPROTO_UDP, SkipTrue: 2},
		bpf.LoadIndirect{Off: ip + 24, Size: 4},
		bpf.Jump{Skip: 1},
		bpf.LoadIndirect{Off: ip + 28, Size: 4},
		bpf.StoreScratch{Src: bpf.RegA, N: 3},
		bpf.LoadConstant{Dst: bpf.RegA, Val: salt},
	}
	const odd = 0x9e3779b1
	for word := range 4 {
		p = append(p,
			bpf.LoadScratch{Dst: bpf.RegX, N: word},
			bpf.ALUOpX{Op: bpf.ALUOpXor},
			bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: odd},
			bpf.TAX{},
			bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 15},
			bpf.ALUOpX{Op: bpf.ALUOpXor})
	}
	return append(p, bpf.ALUOpConstant{Op: bpf.ALUOpMul, Val: odd})
}
