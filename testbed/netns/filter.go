package netns

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// filter decides who hears whom. A map takes each pair of bridge ports to
// "accept", or to a chain of its own if the link is impaired. Other pairs drop.
type filter struct {
	conn  *nftables.Conn
	table *nftables.Table
	links *nftables.Set
}

func newFilter(medium *Namespace) (*filter, error) {
	f := &filter{}
	err := medium.Do(func() (err error) {
		f.conn, err = nftables.New(nftables.AsLasting())
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := f.install(); err != nil {
		_ = f.conn.CloseLasting()
		return nil, err
	}
	return f, nil
}

func (f *filter) install() error {
	f.table = f.conn.AddTable(&nftables.Table{Family: nftables.TableFamilyBridge, Name: "medium"})
	f.links = &nftables.Set{
		ID:    1, // the library would take one from a global that has no lock
		Table: f.table, Name: "links", IsMap: true,
		KeyType:  nftables.MustConcatSetType(nftables.TypeIFIndex, nftables.TypeIFIndex),
		DataType: nftables.TypeVerdict,
	}
	if err := f.conn.AddSet(f.links, nil); err != nil {
		return err
	}
	drop := nftables.ChainPolicyDrop
	forward := f.conn.AddChain(&nftables.Chain{
		Table: f.table, Name: "forward", Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter, Policy: &drop,
	})
	f.rule(forward,
		&expr.Meta{Key: expr.MetaKeyIIF, Register: unix.NFT_REG32_00},
		&expr.Meta{Key: expr.MetaKeyOIF, Register: unix.NFT_REG32_01},
		&expr.Lookup{SourceRegister: unix.NFT_REG32_00, SetName: f.links.Name, SetID: f.links.ID, IsDestRegSet: true})
	return f.conn.Flush()
}

func (f *filter) rule(chain *nftables.Chain, exprs ...expr.Any) {
	f.conn.AddRule(&nftables.Rule{Table: f.table, Chain: chain, Exprs: exprs})
}

func (f *filter) chain(d Direction) *nftables.Chain {
	return &nftables.Chain{Table: f.table, Name: fmt.Sprintf("link-%d-%d", d.From.id, d.To.id)}
}

func (d Direction) key() []byte {
	key := binary.NativeEndian.AppendUint32(nil, uint32(d.From.port()))
	return binary.NativeEndian.AppendUint32(key, uint32(d.To.port()))
}

func (f *filter) add(d Direction, link Link) error {
	verdict := &expr.Verdict{Kind: expr.VerdictAccept}
	if link != (Link{}) {
		chain := f.conn.AddChain(f.chain(d))
		f.impair(chain, d, link)
		verdict = &expr.Verdict{Kind: expr.VerdictGoto, Chain: chain.Name}
	}
	return f.conn.SetAddElements(f.links, []nftables.SetElement{{Key: d.key(), VerdictData: verdict}})
}

func (f *filter) remove(d Direction, old Link) error {
	if err := f.conn.SetDeleteElements(f.links, []nftables.SetElement{{Key: d.key()}}); err != nil {
		return err
	}
	if old != (Link{}) {
		f.conn.DelChain(f.chain(d))
	}
	return nil
}

// addressed matches frames to a group address, or else frames to one station.
func addressed(toGroup bool) []expr.Any {
	op := expr.CmpOpEq
	if toGroup {
		op = expr.CmpOpNeq
	}
	// The low bit of the first byte marks a group address.
	return []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseLLHeader, Len: 1},
		&expr.Bitwise{SourceRegister: 1, DestRegister: 1, Len: 1, Mask: []byte{1}, Xor: []byte{0}},
		&expr.Cmp{Op: op, Register: 1, Data: []byte{0}},
	}
}

// compare matches if the number in the first register, in the host's byte order, is as op says.
func compare(op expr.CmpOp, n uint32) []expr.Any {
	return []expr.Any{
		&expr.Byteorder{SourceRegister: 1, DestRegister: 1, Op: expr.ByteorderHton, Len: 4, Size: 4},
		&expr.Cmp{Op: op, Register: 1, Data: binary.BigEndian.AppendUint32(nil, n)},
	}
}

// atRandom matches with a chance from 0 to 1.
func atRandom(chance float64) []expr.Any {
	const scale = 1_000_000
	draw := []expr.Any{&expr.Numgen{Register: 1, Type: unix.NFT_NG_RANDOM, Modulus: scale}}
	return append(draw, compare(expr.CmpOpLt, uint32(math.Round(chance*scale)))...)
}

func (f *filter) impair(chain *nftables.Chain, d Direction, link Link) {
	drop := func(matches ...[]expr.Any) {
		f.rule(chain, append(slices.Concat(matches...), &expr.Verdict{Kind: expr.VerdictDrop})...)
	}
	if link.BroadcastOnly {
		drop(addressed(false))
	}
	if link.MaxSize > 0 {
		// On a bridge the length leaves out the Ethernet header.
		drop([]expr.Any{&expr.Meta{Key: expr.MetaKeyLEN, Register: 1}}, compare(expr.CmpOpGt, uint32(link.MaxSize)))
	}
	switch loss := link.Loss / 100; {
	case loss > 0 && link.Tries > 1:
		drop(addressed(true), atRandom(loss))
		drop(addressed(false), atRandom(math.Pow(loss, float64(link.Tries))))
	case loss > 0:
		drop(atRandom(loss))
	}
	if link.Rate > 0 {
		f.rule(chain,
			&expr.Immediate{Register: 1, Data: binary.NativeEndian.AppendUint32(nil, d.class())},
			&expr.Meta{Key: expr.MetaKeyPRIORITY, SourceRegister: true, Register: 1})
	}
	f.rule(chain, &expr.Verdict{Kind: expr.VerdictAccept})
}
