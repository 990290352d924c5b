package sshmedium

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/testbed/lab"
	"aodvd/testbed/live"
	"aodvd/testbed/netns"
)

const ethernetHeader = 14

// planTime converts a reading of a node's clock.
func (s *session) planTime(node int, reading time.Duration) time.Duration {
	return s.clocks[node].ours(reading) - s.epoch
}

// trace joins the machines' records on the plan's time.
func (s *session) trace() (*lab.Trace, error) {
	t := &lab.Trace{Paths: s.paths()}
	var versions []string
	for node, r := range s.records {
		if r.DaemonVersion != "" && !slices.Contains(versions, r.DaemonVersion) {
			versions = append(versions, r.DaemonVersion)
		}
		if r.Invalid != "" && t.Invalid == "" {
			t.Invalid = s.name(node) + ": " + r.Invalid
		}
		for _, a := range r.Accusations {
			a.At = s.planTime(node, a.At)
			t.Accusations = append(t.Accusations, a)
		}
	}
	t.DaemonVersion = strings.Join(versions, " and ")
	slices.SortStableFunc(t.Accusations, func(a, b lab.Accusation) int { return cmp.Compare(a.At, b.At) })
	var zero time.Time
	for i, flow := range s.plan.Flows {
		sent := s.records[flow.From].Sent[i]
		if flow.Times != nil && len(sent) != len(flow.Times) {
			return nil, fmt.Errorf("%s reported %d of the %d packets of flow %d", s.name(flow.From), len(sent), len(flow.Times), i)
		}
		for number := range sent {
			sent[number] = max(0, s.planTime(flow.From, sent[number]))
		}
		var arrivals []live.Arrival
		for _, a := range s.records[flow.To].Arrived[i] {
			arrivals = append(arrivals, live.Arrival{Number: a.Number, Hops: a.Hops, At: zero.Add(s.planTime(flow.To, a.At))})
		}
		t.Packets = append(t.Packets, live.Match(sent, arrivals, zero))
	}
	if late := live.Lateness(s.plan, t.Packets); late != "" {
		t.Invalid = cmp.Or(t.Invalid, "the machines were too busy: "+late)
	}
	if err := s.observe(t); err != nil {
		return nil, err
	}
	return t, nil
}

func (s *session) paths() (paths []lab.Path) {
	tables, read := make([]map[int]int, len(s.records)), make([]int, len(s.records))
	last := make([][]int, len(s.plan.Flows))
	for at := live.PathPause / 2; at <= s.plan.Duration; at += live.PathPause {
		for node, r := range s.records {
			for ; read[node] < len(r.Routes) && r.Routes[read[node]].At <= at; read[node]++ {
				tables[node] = r.Routes[read[node]].Next
			}
		}
		for i, flow := range s.plan.Flows {
			if !flow.Begun(at) {
				continue
			}
			path := flow.Follow(func(node int) (int, bool) {
				next, ok := tables[node][flow.To]
				return next, ok && next >= 0 && next < len(tables)
			})
			if !slices.Equal(path, last[i]) {
				last[i], paths = path, append(paths, lab.Path{At: at, Flow: i, Nodes: path})
			}
		}
	}
	return paths
}

// observe shows all frames, in order, to the observer and the pcap.
func (s *session) observe(t *lab.Trace) error {
	type sent struct {
		frame
		node int
	}
	var all []sent
	for node, frames := range s.frames {
		for _, f := range frames {
			all = append(all, sent{frame{s.planTime(node, f.At), f.Data}, node})
		}
	}
	slices.SortStableFunc(all, func(a, b sent) int { return cmp.Compare(a.At, b.At) })
	if s.plan.Pcap != "" {
		file, err := os.Create(s.plan.Pcap)
		if err != nil {
			return err
		}
		pcap := netns.NewPcapWriter(file)
		for _, f := range all {
			pcap.Write(netns.Frame{Time: s.watch.time(s.epoch + f.At), Data: f.Data})
		}
		if err := errors.Join(pcap.Flush(), file.Close()); err != nil {
			return err
		}
	}
	observer := lab.NewObserver(s.plan)
	for _, f := range all {
		if _, ok := (netns.Frame{Data: f.Data}).IPv4(); ok {
			s.renumber(f.Data)
			observer.Packet(f.At, f.node, f.Data[ethernetHeader:])
		}
	}
	observer.Fill(t)
	return nil
}

// renumber writes the plan's addresses over the real ones, in the fields by
// which the observer follows a search, and tells whose a packet is.
func (s *session) renumber(data []byte) {
	message := (netns.Frame{Data: data}).AODV()
	var fields [][]byte
	switch {
	case len(message) >= 24 && message[0] == byte(wire.TypeRREQ):
		fields = [][]byte{message[8:12], message[16:20]}
	case len(message) >= 20 && message[0] == byte(wire.TypeRREP):
		fields = [][]byte{message[4:8], message[12:16], data[ethernetHeader+16:][:4]}
	}
	for _, field := range append(fields, data[ethernetHeader+12:][:4]) {
		addr := netip.AddrFrom4([4]byte(field))
		if node := slices.Index(s.addresses, addr); node >= 0 {
			copy(field, lab.Addr(node).AsSlice())
		} else if _, taken := s.plan.Index(addr); taken {
			field[0] = 240 // a stranger must not pass for a node
		}
	}
}
