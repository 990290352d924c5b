package duplicate

import (
	"encoding/binary"
	"net/netip"

	"aodvd/internal/roster/identity"
)

const checkVersion = 1

// check is the one message of this package. With a holder it is a claim, which
// says "I have this address". Without, it is a challenge: "who has it?"
type check struct {
	// relays is how many more times it may be passed on.
	relays uint8
	// nonce names the flood. echo is the nonce of the check that this one answers.
	nonce, echo uint64
	addr        netip.Addr
	holder      identity.Node
	// settled says that the holder has had the address for a while.
	settled bool
	// final says that the holder has had its proof, and wants no answer.
	final bool
}

func (c *check) isClaim() bool { return c.holder.ID != 0 }

func (c *check) encode() []byte {
	b := binary.BigEndian.AppendUint64([]byte{checkVersion, c.relays}, c.nonce)
	b = identity.AppendAddr(binary.BigEndian.AppendUint64(b, c.echo), c.addr)
	if b = identity.AppendFlag(b, c.isClaim()); c.isClaim() {
		b = c.holder.Append(identity.AppendFlag(identity.AppendFlag(b, c.settled), c.final))
	}
	return b
}

func decodeCheck(b []byte) (check, bool) {
	r := identity.NewReader(b)
	r.Require(r.Uint8() == checkVersion)
	c := check{relays: r.Uint8(), nonce: r.Uint64(), echo: r.Uint64(), addr: r.Addr()}
	if r.Flag() {
		c.settled, c.final, c.holder = r.Flag(), r.Flag(), r.Node()
	}
	return c, r.OK() && c.addr.IsValid()
}

// beats decides which of two holders keeps an address, alike on both: a fixed
// address before an automatic one, a settled one before a new one, and then the lower ID.
func (c *check) beats(other *check) bool {
	switch {
	case c.holder.Automatic != other.holder.Automatic:
		return other.holder.Automatic
	case c.settled != other.settled:
		return c.settled
	}
	return c.holder.ID < other.holder.ID
}
