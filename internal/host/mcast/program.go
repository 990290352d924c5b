package mcast

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"

	"aodvd/internal/host/ebpf"
)

// ownMark is the firewall mark of the daemon's own packets. Its bits are apart from those of common VPNs and container networks.
const ownMark = 0x28

// Where things lie in an Ethernet frame with IPv4, and in struct __sk_buff.
const (
	ethernetSize  = 14
	fragmentAt    = ethernetSize + 6
	protocolAt    = ethernetSize + 9
	destinationAt = ethernetSize + 16
	markAt        = 8
)

// The verdicts of a tc program. After the first, the next filter has its say.
const verdictUnspec, verdictStolen = -1, 4

// Selection is what a program takes.
type Selection struct {
	Groups []netip.Prefix
	// Ports are those of broadcasts. With any, all later fragments of broadcasts are taken too, as they show none.
	Ports []uint16
}

// assembler writes a program whose tests jump to one of its two ends.
type assembler struct {
	program []ebpf.Instruction
	// passes and takes list the jumps that wait for their end.
	passes, takes []int
}

func (a *assembler) add(instructions ...ebpf.Instruction) {
	a.program = append(a.program, instructions...)
}

// load reads the frame into register 0, in the host's order. Unlike a pointer into the packet, this needs no CAP_PERFMON.
func (a *assembler) load(size uint8, at int32) {
	a.add(ebpf.Op(unix.BPF_LD|unix.BPF_ABS|size, 0, 0, at))
}

func (a *assembler) compute(op uint8, value uint32) {
	a.add(ebpf.Op(unix.BPF_ALU|op|unix.BPF_K, 0, 0, int32(value)))
}

func (a *assembler) jump(to *[]int, test uint8, value int32) {
	*to = append(*to, len(a.program))
	a.add(ebpf.Op(unix.BPF_JMP|test|unix.BPF_K, 0, 0, value))
}

// land has the jumps lead to the next instruction.
func (a *assembler) land(jumps *[]int) {
	for _, at := range *jumps {
		a.program[at].Offset = int16(len(a.program) - at - 1)
	}
	*jumps = nil
}

// copying is a program that copies the selected packets to a device. With steal it also keeps
// them from going on, but only if the copy was made. A unicast frame costs it six instructions.
func copying(s Selection, device int, steal bool) []ebpf.Instruction {
	const context, kept = 6, 7
	var a assembler
	a.add(ebpf.Copy(context, 1))
	a.load(unix.BPF_B, 0)
	a.compute(unix.BPF_AND, 1)
	a.jump(&a.passes, unix.BPF_JEQ, 0)
	a.load(unix.BPF_B, protocolAt)
	a.jump(&a.passes, unix.BPF_JNE, unix.IPPROTO_UDP)
	mark := ebpf.Op(unix.BPF_LDX|unix.BPF_MEM|unix.BPF_W, 0, context, 0)
	mark.Offset = markAt
	a.add(mark)
	a.jump(&a.passes, unix.BPF_JEQ, ownMark)

	a.load(unix.BPF_W, destinationAt)
	a.add(ebpf.Copy(kept, 0))
	for _, p := range s.Groups {
		a.add(ebpf.Copy(0, kept))
		a.compute(unix.BPF_XOR, binary.BigEndian.Uint32(p.Addr().AsSlice()))
		a.compute(unix.BPF_RSH, uint32(32-p.Bits()))
		a.jump(&a.takes, unix.BPF_JEQ, 0)
	}
	if len(s.Ports) > 0 {
		a.add(ebpf.Copy(0, kept))
		a.compute(unix.BPF_RSH, 28)
		a.jump(&a.passes, unix.BPF_JEQ, 0xe)
		a.load(unix.BPF_H, fragmentAt)
		a.jump(&a.takes, unix.BPF_JSET, 0x1fff)
		a.load(unix.BPF_B, ethernetSize)
		a.compute(unix.BPF_AND, 0x0f)
		a.compute(unix.BPF_LSH, 2)
		a.add(ebpf.Copy(kept, 0), ebpf.Op(unix.BPF_LD|unix.BPF_IND|unix.BPF_H, 0, kept, ethernetSize+2))
		for _, port := range s.Ports {
			a.jump(&a.takes, unix.BPF_JEQ, int32(port))
		}
	}
	a.jump(&a.passes, unix.BPF_JA, 0)

	a.land(&a.takes)
	a.add(ebpf.Copy(1, context), ebpf.Set(2, device), ebpf.Set(3, 0), ebpf.Call(ebpf.HelperCloneRedirect))
	if steal {
		a.jump(&a.passes, unix.BPF_JNE, 0)
		a.add(ebpf.Set(0, verdictStolen), ebpf.Exit())
	}
	a.land(&a.passes)
	a.add(ebpf.Set(0, verdictUnspec), ebpf.Exit())
	return a.program
}
