package kernelroute

import (
	"errors"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// batchRoom is asked for each direction of an nftables socket. A transaction
// must fit into the one, and the kernel's answers to all of its messages into
// the other. The default holds about 200 rules, and the settings at their
// limits make over 1,000. Memory is taken only while a transaction lasts.
const batchRoom = 16 << 20

// openNftables opens a connection that has room for any of our transactions.
func openNftables(options ...nftables.ConnOption) (*nftables.Conn, error) {
	return nftables.New(append(options, nftables.WithSockOptions(func(c *netlink.Conn) error {
		// These pass the system's limit where the process may. Small transactions need neither.
		_, _ = c.SetReadBuffer(batchRoom), c.SetWriteBuffer(batchRoom)
		return nil
	}))...)
}

// LacksModule reports whether a transaction failed in the way that it does when
// the kernel does not know one of its expressions or chain types.
func LacksModule(err error) bool {
	return errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP)
}
