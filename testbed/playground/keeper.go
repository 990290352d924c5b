package playground

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"aodvd/testbed/lab"
	"aodvd/testbed/netns"
)

const (
	startPatience = 3 * time.Minute
	maxRequest    = 4096
)

type keeper struct {
	network *netns.Network
	daemons []*netns.Daemon
}

// Keep builds the mesh that Up describes on in, tells out how that went, and
// keeps the mesh until ctx ends.
func (m Mesh) Keep(ctx context.Context, in io.Reader, out io.Writer) error {
	tell := json.NewEncoder(out).Encode
	err := m.keep(ctx, in, func() error { return tell(reply{}) })
	if err != nil {
		_ = tell(reply{Error: err.Error()})
	}
	return err
}

func (m Mesh) keep(ctx context.Context, in io.Reader, ready func() error) error {
	var s spec
	if err := json.NewDecoder(in).Decode(&s); err != nil {
		return err
	}
	lock, err := m.claim()
	if err != nil {
		return needsRoot(err)
	}
	defer lock.Close()
	defer os.RemoveAll(m.Dir)
	var k keeper
	if k.network, err = netns.New(netns.Topology{Nodes: len(s.Settings), Links: s.Links}, netns.Options{Prefix: lab.Prefix}); err != nil {
		return err
	}
	defer k.network.Close()
	if err := k.network.SetQualities(s.Qualities, s.Tries); err != nil {
		return err
	}
	// An empty file stands in for the machine's own settings.
	noFile := filepath.Join(m.Dir, "aodvd.yaml")
	if err := os.WriteFile(noFile, nil, 0o600); err != nil {
		return err
	}
	for i, node := range k.network.Nodes {
		k.daemons = append(k.daemons, k.network.NewDaemon(node, netns.DaemonConfig{
			Aodvd: s.Aodvd, Dir: m.Dir, Settings: s.Settings[i], Args: []string{"--config", noFile},
		}))
	}
	starting, cancel := context.WithTimeout(ctx, startPatience)
	defer cancel()
	if err := netns.StartAll(starting, k.daemons...); err != nil {
		return err
	}
	listener, err := net.Listen("unix", filepath.Join(m.Dir, socketFile))
	if err != nil {
		return err
	}
	defer listener.Close()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	if err := ready(); err != nil {
		return err
	}
	for {
		conn, err := listener.Accept()
		if ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		go k.serve(conn)
	}
}

// claim locks the folder, and empties it of what a crash has left.
func (m Mesh) claim() (*os.File, error) {
	path := filepath.Join(m.Dir, lockFile)
	if err := os.MkdirAll(m.Dir, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(m.Dir)
	if err != nil {
		return nil, err
	}
	if _, err := os.Stat(path); err != nil && len(entries) > 0 {
		return nil, fmt.Errorf("%s holds files that are not a mesh's: choose another --name", m.Dir)
	}
	lock, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if !take(lock) || !m.isLock(lock) {
		err = fmt.Errorf("the mesh %q is up already: take it down with `aodvlab down`, or choose another --name", m.Name)
	}
	for _, entry := range entries {
		if err == nil && entry.Name() != lockFile {
			err = os.RemoveAll(filepath.Join(m.Dir, entry.Name()))
		}
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

func (k *keeper) serve(conn net.Conn) {
	defer conn.Close()
	var r request
	if conn.SetDeadline(time.Now().Add(patience)) != nil || json.NewDecoder(io.LimitReader(conn, maxRequest)).Decode(&r) != nil {
		return
	}
	answer, err := k.answer(r)
	if err != nil {
		answer.Error = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(answer)
}

func (k *keeper) answer(r request) (reply, error) {
	if r.Version != protocolVersion {
		return reply{}, errors.New("another version of aodvlab brought this mesh up: take it down, and bring it up again")
	}
	var nodes []*netns.Node
	for _, name := range r.Nodes {
		node, err := k.find(name)
		if err != nil {
			return reply{}, err
		}
		nodes = append(nodes, node)
	}
	switch {
	case r.Link == nil && len(nodes) == 1:
		return reply{
			Namespace: fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), nodes[0].FD()),
			Socket:    k.daemons[nodes[0].Index].Socket(),
		}, nil
	case r.Link != nil && len(nodes) == 2 && nodes[0] != nodes[1]:
		return reply{}, k.network.SetLink(nodes[0], nodes[1], *r.Link)
	}
	return reply{}, errors.New("a link joins two different nodes")
}

func (k *keeper) find(name string) (*netns.Node, error) {
	for _, node := range k.network.Nodes {
		if name == strconv.Itoa(node.Index) || name == node.Addr.String() {
			return node, nil
		}
	}
	return nil, fmt.Errorf("there is no node %.40q: give a number from 0 to %d, or a node's address", name, len(k.network.Nodes)-1)
}
