package sshmedium

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"
)

const (
	// idlePatience ends an agent whose connection has died without closing.
	idlePatience = 10 * time.Minute
	framesAtOnce = 2000
)

type agent struct {
	watch stopwatch
	iface string
	run   *agentRun
}

// Agent is this machine's end of a run. It undoes all that it did when in ends,
// when ctx ends, and when it has been left idle for ten minutes.
func Agent(ctx context.Context, in io.Reader, out io.Writer) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	requests := make(chan request)
	go func() {
		for decoder := json.NewDecoder(in); ctx.Err() == nil; {
			var r request
			if err := decoder.Decode(&r); err != nil {
				cancel(fmt.Errorf("read a request: %w", err))
				return
			}
			select {
			case requests <- r:
			case <-ctx.Done():
			}
		}
	}()
	a := &agent{watch: newStopwatch()}
	defer func() {
		if a.run != nil {
			err = errors.Join(err, a.run.close())
		}
	}()
	if _, err := fmt.Fprintf(out, "\n%s%d\n", greeting, ProtocolVersion); err != nil {
		return err
	}
	for encoder := json.NewEncoder(out); ; {
		select {
		case <-ctx.Done():
			if err := context.Cause(ctx); !errors.Is(err, io.EOF) {
				return err
			}
			return nil
		case <-time.After(idlePatience):
			return fmt.Errorf("no request came for %v", idlePatience)
		case r := <-requests:
			answer, err := a.serve(ctx, r)
			if err != nil {
				answer = reply{Error: err.Error()}
			}
			if err := encoder.Encode(answer); err != nil {
				return err
			}
		}
	}
}

func (a *agent) serve(ctx context.Context, r request) (answer reply, err error) {
	switch {
	case r.Op == opClock:
		answer.Clock = a.watch.now()
	case r.Op == opInspect:
		if answer.MAC, err = inspect(r.Interface, r.Address); err == nil {
			a.iface = r.Interface
		}
	case r.Op == opStart && a.iface != "" && a.run == nil && r.Part.complete():
		a.run = &agentRun{part: r.Part, iface: a.iface, watch: a.watch}
		err = a.run.start(ctx)
	case r.Op == opPlay && a.run != nil && a.run.ready:
		err = errors.Join(a.run.play(ctx, a.watch.time(r.Epoch)), a.run.close())
	case r.Op == opRecord && a.run != nil && !a.run.ready:
		answer.Record = &a.run.record
	case r.Op == opFrames && a.run != nil && !a.run.ready:
		count := min(len(a.run.frames), framesAtOnce)
		answer.Frames, a.run.frames = a.run.frames[:count], a.run.frames[count:]
	default:
		err = fmt.Errorf("the request %.20q is unknown, incomplete or out of order", r.Op)
	}
	return answer, err
}

func (p *part) complete() bool {
	return p != nil && p.Plan != nil && p.Node >= 0 && p.Node < len(p.Plan.Nodes) &&
		len(p.Addresses) == len(p.Plan.Nodes) && len(p.MACs) == len(p.Plan.Nodes)
}

func inspect(name string, address netip.Addr) (net.HardwareAddr, error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("the agent needs root: log in as root, or set `sudo: true` in the inventory")
	}
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("there is no interface %s", name)
	}
	addrs, err := iface.Addrs()
	switch {
	case err != nil:
		return nil, err
	case iface.Flags&net.FlagUp == 0:
		return nil, fmt.Errorf("%s is down", name)
	case len(iface.HardwareAddr) != 6:
		return nil, fmt.Errorf("%s is neither wifi nor Ethernet", name)
	case !slices.ContainsFunc(addrs, func(a net.Addr) bool {
		prefix, _ := netip.ParsePrefix(a.String())
		return prefix.Addr() == address
	}):
		return nil, fmt.Errorf("%s does not have the address %v, but %v", name, address, addrs)
	}
	return iface.HardwareAddr, nil
}
