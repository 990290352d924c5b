package rawsock

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"aodvd/internal/host/ebpf"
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
	if err := checkRedirect(); err != nil {
		return nil, err
	}
	program, err := ebpf.Load(unix.BPF_PROG_TYPE_LWT_XMIT, ebpf.Redirect(catcher, 0))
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

func (d *diverter) close() error {
	return errors.Join(d.anchor.file.Close(), unix.Close(d.program))
}
