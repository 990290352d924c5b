package daemon

import (
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"aodvd/internal/host/mdns"
	"aodvd/internal/roster/directory"
	"aodvd/internal/router"
)

const (
	// maxOpenQuestions bounds the questions that wait for the mesh. A new one pushes out the oldest.
	maxOpenQuestions = 128
	// questionTime is how long a resolver waits for its answer.
	questionTime = 5 * time.Second
)

// names answers this host's questions for NAME.local with what the mesh says.
type names struct {
	loop      *eventLoop
	log       *slog.Logger
	router    *router.Driver
	ifaces    ifaceList
	listeners []nameListener
	open      []openQuestion
}

// nameListener has no socket if opening one for this index and address has failed.
type nameListener struct {
	index  int
	addr   netip.Addr
	socket *mdns.Socket
}

type openQuestion struct {
	mdns.Question
	socket *mdns.Socket
	until  time.Duration
}

func newNames(loop *eventLoop, log *slog.Logger, r *router.Driver, ifaces ifaceList) names {
	return names{loop: loop, log: log, router: r, ifaces: ifaces, listeners: make([]nameListener, len(ifaces))}
}

// follow keeps a socket on each interface while enabled, and answers with the names found.
func (n *names) follow(enabled bool, found []directory.Name) {
	for i, ifc := range n.ifaces {
		var want nameListener
		if enabled && ifc.Index != 0 {
			want = nameListener{index: ifc.Index, addr: ifc.Addr.Addr()}
		}
		if l := &n.listeners[i]; l.index != want.index || l.addr != want.addr {
			_ = l.close() // Nothing is lost with it.
			*l = want
			n.listen(l, ifc.Name)
		}
	}
	for _, name := range found {
		n.answer(name)
	}
}

func (n *names) listen(l *nameListener, iface string) {
	if l.index == 0 {
		return
	}
	socket, err := mdns.Listen(iface, l.index, l.addr)
	if err != nil {
		n.log.Warn("NAME.local will reach only the neighbours", "error", err)
		return
	}
	l.socket = socket
	relay(n.loop, socket.Next, func(now time.Duration, questions []mdns.Question) {
		for _, q := range questions {
			n.open = append(n.open[max(0, len(n.open)+1-maxOpenQuestions):], openQuestion{q, socket, now + questionTime})
			n.router.Do(func(r *router.Router, now time.Duration) { r.ResolveName(now, q.Name) })
		}
	})
}

func (n *names) answer(name directory.Name) {
	now := n.loop.now()
	n.open = slices.DeleteFunc(n.open, func(q openQuestion) bool {
		if q.Name == name.Name && now < q.until {
			if err := q.socket.Answer(q.Question, name.Addr, directory.NameTime); err != nil {
				n.log.Debug("cannot answer a question for a name", "name", name.Name, "error", err)
			}
		}
		return q.Name == name.Name || now >= q.until
	})
}

func (l *nameListener) close() error {
	if l.socket == nil {
		return nil
	}
	return l.socket.Close()
}

func (n *names) close() (err error) {
	for _, l := range n.listeners {
		err = errors.Join(err, l.close())
	}
	return err
}
