package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"syscall"

	"aodvd/internal/recent"
)

var errBusy = errors.New("aodvd is busy")

// places holds the connections, from the oldest to the newest. When they are too
// many, the user and command with the most give one up, so that a script which
// starts endless discoveries cannot shut out `status`.
type places struct {
	mu    sync.Mutex
	taken []*place
}

type place struct {
	holder
	end context.CancelCauseFunc
}

// holder has no command until the request has come.
type holder struct {
	user    uint32
	command string
}

// take gives a connection a place, which may cost another its own.
func (p *places) take(conn net.Conn, end context.CancelCauseFunc) *place {
	p.mu.Lock()
	defer p.mu.Unlock()
	mine := &place{holder{user: peerUser(conn)}, end}
	if p.taken = append(p.taken, mine); len(p.taken) > maxConnections {
		p.evict(p.taken, fmt.Errorf("%w with %d control connections, and this one gave way; try again", errBusy, maxConnections))
	}
	return mine
}

// name notes what a place is for. Monitors have a limit of their own, since each holds a queue.
func (p *places) name(mine *place, command string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	mine.command = command
	monitors := slices.DeleteFunc(slices.Clone(p.taken), func(other *place) bool { return other.command != "monitor" })
	if len(monitors) > maxMonitors {
		// Of one user's monitors the newest goes, since somebody may be relying on the others.
		slices.Reverse(monitors)
		p.evict(monitors, fmt.Errorf("%w with %d monitors; stop one", errBusy, maxMonitors))
	}
}

func (p *places) evict(among []*place, cause error) {
	loser := among[recent.Greediest(among, func(other *place) holder { return other.holder })]
	loser.end(cause)
	p.remove(loser)
}

func (p *places) leave(mine *place) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.remove(mine)
}

func (p *places) remove(gone *place) {
	p.taken = slices.DeleteFunc(p.taken, func(other *place) bool { return other == gone })
}

// peerUser counts a client whose user cannot be told as root.
func peerUser(conn net.Conn) (user uint32) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return 0
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := syscall.GetsockoptUcred(int(fd), syscall.SOL_SOCKET, syscall.SO_PEERCRED); err == nil {
				user = peer.Uid
			}
		})
	}
	return user
}
