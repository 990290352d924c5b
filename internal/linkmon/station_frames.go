package linkmon

import (
	"errors"
	"net"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// FailureEtherType marks a frame that a simulated radio hands back when it has
// run out of retries. Its source is the neighbour that did not acknowledge.
const FailureEtherType = 0x88b5

// FailureFrames reads such frames from one interface.
type FailureFrames struct{ conn *packet.Conn }

// OpenFailureFrames needs CAP_NET_RAW.
func OpenFailureFrames(index int) (*FailureFrames, error) {
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_HOST, SkipTrue: 1},
		bpf.RetConstant{Val: 1},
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

// Next waits for a lost frame and returns its station. It fails once f is closed.
func (f *FailureFrames) Next() ([6]byte, error) {
	for {
		_, from, err := f.conn.ReadFrom(make([]byte, 1))
		// The socket works again when the interface comes back up.
		if err != nil && !errors.Is(err, unix.ENETDOWN) {
			return [6]byte{}, err
		}
		if addr, ok := from.(*packet.Addr); err == nil && ok && len(addr.HardwareAddr) == 6 {
			return [6]byte(addr.HardwareAddr), nil
		}
	}
}

// Close ends Next.
func (f *FailureFrames) Close() error { return f.conn.Close() }
