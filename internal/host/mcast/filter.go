package mcast

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aodvd/internal/host/ebpf"
)

const (
	// filterName is how `tc filter show` and doctor know our programs.
	filterName     = "aodvd-multicast"
	filterPriority = 654
)

// filter is a program on one direction of an interface.
type filter struct {
	link    int
	parent  uint32
	program int
}

func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}

func clsact(link int) netlink.Qdisc {
	return &netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
}

// attach replaces the filter of an earlier run.
func attach(link int, parent uint32, program []ebpf.Instruction) (filter, error) {
	fd, err := ebpf.Load(unix.BPF_PROG_TYPE_SCHED_CLS, program)
	if err != nil {
		return filter{}, fmt.Errorf("load a BPF program, which needs CAP_BPF and the system call bpf: %w", err)
	}
	f := filter{link, parent, fd}
	if err := f.install(); err != nil {
		return filter{}, errors.Join(err, unix.Close(fd))
	}
	return f, nil
}

func (f filter) install() error {
	if err := netlink.QdiscAdd(clsact(f.link)); err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add a clsact qdisc, which needs the module sch_ingress: %w", err)
	}
	// The older ingress qdisc would put a filter for the way out on the way in.
	if kind, err := hookKind(f.link); err != nil {
		return err
	} else if kind != "clsact" && f.parent == netlink.HANDLE_MIN_EGRESS {
		return fmt.Errorf("it has an %s qdisc: replace that with clsact, which takes the same filters", kind)
	}
	err := netlink.FilterReplace(&netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{LinkIndex: f.link, Parent: f.parent, Handle: 1, Priority: filterPriority, Protocol: unix.ETH_P_IP},
		Fd:          f.program, Name: filterName, DirectAction: true,
	})
	if err != nil {
		return fmt.Errorf("add a tc filter, which needs the module cls_bpf: %w", err)
	}
	return nil
}

// hookKind is the kind of the qdisc that holds an interface's filters, or "".
func hookKind(link int) (string, error) {
	qdiscs, err := netlink.QdiscList(device(link))
	if err != nil {
		return "", fmt.Errorf("list qdiscs: %w", err)
	}
	if i := slices.IndexFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Attrs().Parent == netlink.HANDLE_CLSACT }); i >= 0 {
		return qdiscs[i].Type(), nil
	}
	return "", nil
}

func isOurs(f netlink.Filter) bool {
	bpf, ok := f.(*netlink.BpfFilter)
	return ok && bpf.Name == filterName
}

// restore puts the filter back if it has gone, and reports that.
func (f filter) restore() (changed bool, err error) {
	filters, err := netlink.FilterList(device(f.link), f.parent)
	if err != nil || slices.ContainsFunc(filters, isOurs) {
		return false, err
	}
	return true, f.install()
}

// Sweep removes our filters from an interface, and then their qdisc unless others use it.
func Sweep(link int) error {
	var errs []error
	ours, others := 0, 0
	for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		filters, err := netlink.FilterList(device(link), parent)
		if err != nil {
			return fmt.Errorf("list tc filters: %w", err)
		}
		for _, f := range filters {
			if !isOurs(f) {
				others++
				continue
			}
			ours++
			errs = append(errs, netlink.FilterDel(f))
		}
	}
	if kind, _ := hookKind(link); ours > 0 && others == 0 && kind == "clsact" {
		errs = append(errs, netlink.QdiscDel(clsact(link)))
	}
	return errors.Join(errs...)
}
