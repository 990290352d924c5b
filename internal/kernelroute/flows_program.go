package kernelroute

import (
	"encoding/binary"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// The meter's two programs only look: every packet goes on unchanged.

// flowKey and flowValue are the entries of the map of flows.
type (
	flowKey struct {
		Src, Dst [4]byte
		Index    uint32
		From     [6]byte
		_        [2]byte
	}
	flowValue struct {
		Packets, Bytes uint64
		// Last is on the kernel's monotonic clock.
		Last int64
	}
	// senderKey leads to the link address behind a control message.
	senderKey struct {
		Src   [4]byte
		Index uint32
	}
)

// Offsets in struct __sk_buff.
const (
	skbLen          = 0
	skbPacketType   = 4
	skbProtocol     = 16
	skbIngressIndex = 36
	skbSegments     = 164
)

// The programs' stack. The frame's first bytes are copied so that the IP header is aligned.
const (
	ethernetHeader = 14
	copied         = ethernetHeader + 20 + 4

	atFrame    = -50
	atFrom     = atFrame + 6
	atIP       = atFrame + ethernetHeader
	atFragment = atIP + 6
	atProtocol = atIP + 9
	atSrc      = atIP + 12
	atDst      = atIP + 16
	atPort     = atIP + 22

	atKey   = -80
	atValue = -104
)

const (
	skb     = asm.R6
	tcxNext = -1
)

// network is what a load from a packet gives for a 16-bit value.
func network(value uint16) int32 {
	return int32(binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, value)))
}

// ingressProgram counts data that is sent to us, and notes who sent each control message.
func ingressProgram(flows, senders *ebpf.Map) asm.Instructions {
	return slices.Concat(
		asm.Instructions{
			asm.Mov.Reg(skb, asm.R1),
			asm.LoadMem(asm.R0, skb, skbPacketType, asm.Word),
			asm.JGT.Imm(asm.R0, unix.PACKET_BROADCAST, "done"),
		},
		classify("control"),
		asm.Instructions{
			asm.LoadMem(asm.R0, skb, skbPacketType, asm.Word).WithSymbol("data"),
			asm.JNE.Imm(asm.R0, unix.PACKET_HOST, "done"),
			asm.LoadMem(asm.R0, skb, skbIngressIndex, asm.Word),
			asm.StoreMem(asm.RFP, atKey+8, asm.R0, asm.Word),
		},
		move(atKey+12, atFrom, asm.Word), move(atKey+16, atFrom+4, asm.Half),
		asm.Instructions{asm.StoreImm(asm.RFP, atKey+18, 0, asm.Half)},
		countFlow(flows),
		asm.Instructions{
			asm.LoadMem(asm.R0, skb, skbIngressIndex, asm.Word).WithSymbol("control"),
			asm.StoreMem(asm.RFP, atKey+4, asm.R0, asm.Word),
		},
		move(atKey, atSrc, asm.Word), store(senders, atFrom, ebpf.UpdateAny), finish(),
	)
}

// egressProgram counts our own unicast data. What we forward was counted as it came.
// Given the mesh's links, it also counts what came from any other interface.
func egressProgram(flows *ebpf.Map, mesh ...Link) asm.Instructions {
	var skip asm.Instructions
	for _, l := range mesh {
		skip = append(skip, asm.JEq.Imm(asm.R0, int32(l.Index), "done"))
	}
	if len(mesh) == 0 {
		skip = append(skip, asm.JNE.Imm(asm.R0, 0, "done"))
	}
	return slices.Concat(
		asm.Instructions{
			asm.Mov.Reg(skb, asm.R1),
			asm.LoadMem(asm.R0, skb, skbIngressIndex, asm.Word),
		},
		skip, classify("done"),
		asm.Instructions{
			asm.LoadMem(asm.R0, asm.RFP, atFrame, asm.Byte).WithSymbol("data"),
			asm.JSet.Imm(asm.R0, 1, "done"),
			asm.StoreImm(asm.RFP, atKey+8, 0, asm.Word),
			asm.StoreImm(asm.RFP, atKey+12, 0, asm.Word),
			asm.StoreImm(asm.RFP, atKey+16, 0, asm.Word),
		},
		countFlow(flows), finish(),
	)
}

// classify copies the headers, and goes on to "data", control or "done". Only
// a first fragment has a port, so it stands for the rest.
func classify(control string) asm.Instructions {
	return asm.Instructions{
		asm.LoadMem(asm.R0, skb, skbProtocol, asm.Word),
		asm.JNE.Imm(asm.R0, network(unix.ETH_P_IP), "done"),
		asm.Mov.Reg(asm.R1, skb),
		asm.Mov.Imm(asm.R2, 0),
		asm.Mov.Reg(asm.R3, asm.RFP), asm.Add.Imm(asm.R3, atFrame),
		asm.Mov.Imm(asm.R4, copied),
		asm.FnSkbLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "done"),
		asm.LoadMem(asm.R0, asm.RFP, atFragment, asm.Half),
		asm.JSet.Imm(asm.R0, network(0x1fff), "done"),
		asm.LoadMem(asm.R0, asm.RFP, atProtocol, asm.Byte),
		asm.JNE.Imm(asm.R0, unix.IPPROTO_UDP, "data"),
		asm.LoadMem(asm.R0, asm.RFP, atPort, asm.Half),
		asm.JEq.Imm(asm.R0, network(controlPort), control),
	}
}

// countFlow completes the key with the addresses, and adds the packet to its flow.
func countFlow(flows *ebpf.Map) asm.Instructions {
	const packets, bytes, now = asm.R7, asm.R8, asm.R9
	return slices.Concat(
		move(atKey, atSrc, asm.Word), move(atKey+4, atDst, asm.Word),
		asm.Instructions{
			asm.LoadMem(packets, skb, skbSegments, asm.Word),
			asm.JNE.Imm(packets, 0, "sized"),
			asm.Mov.Imm(packets, 1),
			asm.LoadMem(bytes, skb, skbLen, asm.Word).WithSymbol("sized"),
			asm.Sub.Imm(bytes, ethernetHeader),
			asm.FnKtimeGetCoarseNs.Call(),
			asm.Mov.Reg(now, asm.R0),

			asm.LoadMapPtr(asm.R1, flows.FD()),
			asm.Mov.Reg(asm.R2, asm.RFP), asm.Add.Imm(asm.R2, atKey),
			asm.FnMapLookupElem.Call(),
			asm.JEq.Imm(asm.R0, 0, "new"),
			asm.StoreMem(asm.R0, 16, now, asm.DWord),
			asm.StoreXAdd(asm.R0, packets, asm.DWord),
			asm.Add.Imm(asm.R0, 8),
			asm.StoreXAdd(asm.R0, bytes, asm.DWord),
			asm.Ja.Label("done"),

			asm.StoreMem(asm.RFP, atValue, packets, asm.DWord).WithSymbol("new"),
			asm.StoreMem(asm.RFP, atValue+8, bytes, asm.DWord),
			asm.StoreMem(asm.RFP, atValue+16, now, asm.DWord),
		},
		store(flows, atValue, ebpf.UpdateNoExist),
		asm.Instructions{asm.Ja.Label("done")},
	)
}

func store(m *ebpf.Map, value int32, flags ebpf.MapUpdateFlags) asm.Instructions {
	return asm.Instructions{
		asm.LoadMapPtr(asm.R1, m.FD()),
		asm.Mov.Reg(asm.R2, asm.RFP), asm.Add.Imm(asm.R2, atKey),
		asm.Mov.Reg(asm.R3, asm.RFP), asm.Add.Imm(asm.R3, value),
		asm.Mov.Imm(asm.R4, int32(flags)),
		asm.FnMapUpdateElem.Call(),
	}
}

func move(to, from int16, size asm.Size) asm.Instructions {
	return asm.Instructions{asm.LoadMem(asm.R0, asm.RFP, from, size), asm.StoreMem(asm.RFP, to, asm.R0, size)}
}

func finish() asm.Instructions {
	return asm.Instructions{asm.Mov.Imm(asm.R0, tcxNext).WithSymbol("done"), asm.Return()}
}
