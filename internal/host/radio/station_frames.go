package radio

import (
	"bytes"
	"errors"
	"net"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// FailureEtherType marks a frame that a simulated radio hands back when it has
// run out of retries. Its source is the neighbour that did not acknowledge.
const FailureEtherType = 0x88b5

// maxFailureFrame is above the largest 802.11 frame.
const maxFailureFrame = 2400

// Failure is a frame that was lost.
type Failure struct {
	Station [6]byte
	// Packet is the IPv4 packet in it, if there is one.
	Packet []byte
}

// llcIPv4 comes between the Ethernet header and the packet.
const llcIPv4 = "\xaa\xaa\x03\x00\x00\x00\x08\x00"

// FailureFrames reads such frames from one interface.
type FailureFrames struct{ conn *packet.Conn }

// OpenFailureFrames needs CAP_NET_RAW.
func OpenFailureFrames(index int) (*FailureFrames, error) {
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_HOST, SkipTrue: 1},
		bpf.RetConstant{Val: maxFailureFrame},
		bpf.RetConstant{},
	})
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(&net.Interface{Index: index}, packet.Raw, FailureEtherType, &packet.Config{Filter: filter})
	if err != nil {
		return nil, err
	}
	return &FailureFrames{conn}, nil
}

// Next waits for a lost frame. It fails once f is closed.
func (f *FailureFrames) Next() (Failure, error) {
	const ethernetHeader = 14
	for frame := make([]byte, maxFailureFrame); ; {
		n, _, err := f.conn.ReadFrom(frame)
		// The socket works again when the interface comes back up.
		if err != nil && !errors.Is(err, unix.ENETDOWN) {
			return Failure{}, err
		}
		if err == nil && n >= ethernetHeader {
			failure := Failure{Station: [6]byte(frame[6:])}
			if packet, ok := bytes.CutPrefix(frame[ethernetHeader:n], []byte(llcIPv4)); ok {
				// A queue counts a packet by its length, so it must not hold a whole buffer.
				failure.Packet = bytes.Clone(packet)
			}
			return failure, nil
		}
	}
}

// Close ends Next.
func (f *FailureFrames) Close() error { return f.conn.Close() }
