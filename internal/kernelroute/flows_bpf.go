package kernelroute

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// maxSenders bounds the link addresses that the kernel keeps for us. The
// least recent makes room.
const maxSenders = 2048

// FastMeter counts flows with eBPF on the interfaces' traffic-control hooks, at
// a fraction of what nftables costs a packet. It also notes each control
// message's link address, which otherwise takes a packet socket that every
// frame must pass. It needs CAP_BPF and Linux 6.6, and vanishes with the process.
type FastMeter struct {
	flows, senders  *ebpf.Map
	ingress, egress *ebpf.Program
	hooks           []link.Link

	keep   time.Duration
	totals map[flowKey]flowValue
	report []Flow
}

// OpenFastMeter fails where the kernel or our privileges do not allow one.
func OpenFastMeter() (_ *FastMeter, err error) {
	m := &FastMeter{totals: map[flowKey]flowValue{}}
	defer func() {
		if err != nil {
			_ = m.Close()
			err = fmt.Errorf("load the eBPF meter, which needs CAP_BPF and Linux 6.6: %w", err)
		}
	}()
	m.flows, err = ebpf.NewMap(&ebpf.MapSpec{
		Name: "aodvd_flows", Type: ebpf.Hash, Flags: unix.BPF_F_NO_PREALLOC, MaxEntries: MaxFlows,
		KeySize: uint32(binary.Size(flowKey{})), ValueSize: uint32(binary.Size(flowValue{})),
	})
	if err != nil {
		return nil, err
	}
	m.senders, err = ebpf.NewMap(&ebpf.MapSpec{
		Name: "aodvd_senders", Type: ebpf.LRUHash, MaxEntries: maxSenders, KeySize: uint32(binary.Size(senderKey{})), ValueSize: 6,
	})
	if err != nil {
		return nil, err
	}
	if m.ingress, err = loadProgram("aodvd_in", ingressProgram(m.flows, m.senders)); err != nil {
		return nil, err
	}
	if m.egress, err = loadProgram("aodvd_out", egressProgram(m.flows)); err != nil {
		return nil, err
	}
	// Asking about the loopback interface shows whether the kernel has the hooks.
	_, err = link.QueryPrograms(link.QueryOptions{Target: 1, Attach: ebpf.AttachTCXIngress})
	return m, err
}

func loadProgram(name string, instructions asm.Instructions) (*ebpf.Program, error) {
	return ebpf.NewProgram(&ebpf.ProgramSpec{Name: name, Type: ebpf.SchedCLS, Instructions: instructions})
}

// Watch meters just these links, which must be Ethernet. A flow is remembered
// for keep after its last packet. entering is as in Firewall.
func (m *FastMeter) Watch(links []Link, keep time.Duration, entering bool) error {
	m.keep = keep
	if entering {
		egress, err := loadProgram("aodvd_out", egressProgram(m.flows, links...))
		if err != nil {
			return fmt.Errorf("load the eBPF meter: %w", err)
		}
		_ = m.egress.Close() // Its hooks hold it until they are detached.
		m.egress = egress
	}
	errs := []error{m.detach()}
	for _, l := range links {
		if !l.Ethernet {
			errs = append(errs, fmt.Errorf("the eBPF meter cannot read %s, which has no Ethernet addresses: set meter=nftables", l.Name))
			continue
		}
		for attach, program := range map[ebpf.AttachType]*ebpf.Program{ebpf.AttachTCXIngress: m.ingress, ebpf.AttachTCXEgress: m.egress} {
			hook, err := link.AttachTCX(link.TCXOptions{Interface: l.Index, Program: program, Attach: attach, Anchor: link.Head()})
			if err == nil {
				m.hooks = append(m.hooks, hook)
			} else if !errors.Is(err, unix.ENODEV) {
				errs = append(errs, fmt.Errorf("attach the eBPF meter to %s: %w", l.Name, err))
			}
		}
	}
	return errors.Join(errs...)
}

func (m *FastMeter) detach() error {
	var errs []error
	for _, hook := range m.hooks {
		// Closing alone leaves it attached while a forked child has a copy of the descriptor.
		_ = hook.Detach()
		errs = append(errs, hook.Close())
	}
	m.hooks = nil
	return errors.Join(errs...)
}

// Sender returns the link address of the latest control message from an
// address on the interface with the given index, or zeros.
func (m *FastMeter) Sender(index int, from netip.Addr) (mac [6]byte) {
	if m.senders.Lookup(&senderKey{from.As4(), uint32(index)}, &mac) != nil || mac[0]&1 != 0 {
		return [6]byte{}
	}
	return mac
}

// Flows reports what has passed since the last call, on the clock that gives
// now. The result is valid until the next call.
func (m *FastMeter) Flows(now time.Duration) ([]Flow, error) {
	m.report = m.report[:0]
	var clock unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock); err != nil {
		return nil, err
	}
	var (
		key   flowKey
		total flowValue
		over  []flowKey
	)
	entries := m.flows.Iterate()
	for entries.Next(&key, &total) {
		age := max(0, time.Duration(clock.Nano()-total.Last))
		if age > m.keep {
			over = append(over, key)
		} else if old := m.totals[key]; total.Packets != old.Packets {
			m.totals[key] = total
			m.report = append(m.report, Flow{
				FlowKey{netip.AddrFrom4(key.Src), netip.AddrFrom4(key.Dst), int(key.Index), key.From},
				total.Packets - old.Packets, total.Bytes - old.Bytes, now - age,
			})
		}
	}
	errs := []error{entries.Err()}
	for _, key := range over {
		delete(m.totals, key)
		errs = append(errs, m.flows.Delete(&key))
	}
	if err := errors.Join(errs...); err != nil {
		return m.report, fmt.Errorf("read the eBPF meter: %w", err)
	}
	return m.report, nil
}

// Close takes the meter off its interfaces.
func (m *FastMeter) Close() error {
	return errors.Join(m.detach(), m.ingress.Close(), m.egress.Close(), m.flows.Close(), m.senders.Close())
}
