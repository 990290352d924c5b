package rawsock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// diverter is what a route needs in order to lead out of a mesh interface and
// yet end in the catch device.
//
// The program is attached to the route. The kernel runs it after netfilter's last
// hook, and only for packets that take that route, so routed traffic pays nothing.
//
// The anchor is a device without a carrier. As the route's second next hop it is
// never chosen, but the kernel deletes a route with any of its devices. So a
// killed daemon leaves no route that would swallow packets.
type diverter struct {
	program int
	anchor  *tun
}

// anchorMTU is any that will do, as the anchor carries nothing.
const anchorMTU = 1500

func openDiverter(catcher int) (*diverter, error) {
	program, err := loadRedirect(catcher)
	if err != nil {
		return nil, fmt.Errorf("load a BPF program: %w", explain(err, "CAP_BPF and the system call bpf"))
	}
	anchor, err := openAnchor()
	if err != nil {
		return nil, errors.Join(err, unix.Close(program))
	}
	return &diverter{program, anchor}, nil
}

func openAnchor() (*tun, error) {
	t, err := openTUN("aodv-anchor%d")
	if err != nil {
		return nil, err
	}
	raw, err := t.file.SyscallConn()
	if err == nil {
		err = withFD(raw, func(fd int) error { return unix.IoctlSetPointerInt(fd, unix.TUNSETCARRIER, 0) })
	}
	if err == nil {
		err = os.WriteFile("/proc/sys/net/ipv4/conf/"+t.Name+"/ignore_routes_with_linkdown", []byte("1"), 0)
	}
	if err == nil {
		_, err = t.restore(anchorMTU)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up %s: %w", t.Name, err), t.file.Close())
	}
	return t, nil
}

// instruction is struct bpf_insn.
type instruction struct {
	code      uint8
	registers uint8
	_         int16
	immediate int32
}

func setRegister(register uint8, value int) instruction {
	// The destination is the first of two bit fields, whose order follows that of the bytes.
	if bigEndian := binary.NativeEndian.Uint16([]byte{0, 1}) == 1; bigEndian {
		register <<= 4
	}
	return instruction{code: unix.BPF_ALU64 | unix.BPF_MOV | unix.BPF_K, registers: register, immediate: int32(value)}
}

// loadRedirect loads the program `return bpf_redirect(device, 0)`, and returns its descriptor.
func loadRedirect(device int) (int, error) {
	const helperRedirect = 23
	program := []instruction{
		setRegister(1, device),
		setRegister(2, 0),
		{code: unix.BPF_JMP | unix.BPF_CALL, immediate: helperRedirect},
		{code: unix.BPF_JMP | unix.BPF_EXIT},
	}
	// The kernel wants a string here, though this helper asks for no particular licence.
	license := []byte{0}
	var pinner runtime.Pinner
	defer pinner.Unpin()
	address := func(p unsafe.Pointer) uint64 {
		pinner.Pin(p)
		return uint64(uintptr(p))
	}
	attr := struct {
		kind, length     uint32
		program, license uint64
	}{unix.BPF_PROG_TYPE_LWT_XMIT, uint32(len(program)), address(unsafe.Pointer(&program[0])), address(unsafe.Pointer(&license[0]))}
	for {
		// The verifier gives up when a signal comes, as Go's own often do.
		switch fd, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_LOAD, uintptr(unsafe.Pointer(&attr)), unsafe.Sizeof(attr)); errno {
		case 0:
			return int(fd), nil
		case unix.EAGAIN, unix.EINTR:
		default:
			return 0, errno
		}
	}
}

func (d *diverter) close() error {
	return errors.Join(d.anchor.file.Close(), unix.Close(d.program))
}
