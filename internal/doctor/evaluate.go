package doctor

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// fate is everything that a chain might do with a probe.
type fate struct {
	passes, returns bool
	// drop names the first place that might drop it.
	drop string
}

func (f fate) drops() answer {
	if f.drop != "" && (f.passes || f.returns) {
		return maybe
	}
	return is(f.drop != "")
}

// fate follows a probe from a base chain to its end.
func (t Table) fate(base string, p probe) fate {
	w := walk{t, p, map[string]fate{}}
	f := w.chain(base)
	if f.returns && t.Chains[base].DropPolicy {
		f.returns, f.drop = false, cmp.Or(f.drop, "the policy of chain "+base)
	}
	return f
}

type walk struct {
	table Table
	probe probe
	// done lets each chain be judged once, however many jumps lead to it.
	done map[string]fate
}

func (w walk) chain(name string) (f fate) {
	if known, ok := w.done[name]; ok {
		return known
	}
	w.done[name] = fate{passes: true, drop: "chain " + name + ", which cannot be read,"}
	chain, ok := w.table.Chains[name]
	if !ok || chain.Unreadable {
		return w.done[name]
	}
	defer func() { w.done[name] = f }()
	for i, rule := range chain.Rules {
		applies, verdict := w.rule(rule)
		if applies == no {
			continue
		}
		var result fate
		goesOn := false
		switch verdict.Kind {
		case expr.VerdictAccept:
			result.passes = true
		case expr.VerdictReturn:
			result.returns = true
		case expr.VerdictGoto:
			result = w.chain(verdict.Chain)
		case expr.VerdictJump:
			result = w.chain(verdict.Chain)
			goesOn, result.returns = result.returns, false
		case expr.VerdictQueue:
			result.passes = true
			fallthrough
		case expr.VerdictDrop:
			result.drop = fmt.Sprintf("rule %d of chain %s", i+1, name)
		default:
			goesOn = true
		}
		f = fate{f.passes || result.passes, f.returns || result.returns, cmp.Or(f.drop, result.drop)}
		if applies == yes && !goesOn {
			return f
		}
	}
	f.returns = true
	return f
}

// undecided stands for any verdict that something else will choose.
var undecided = expr.Verdict{Kind: expr.VerdictQueue}

// rule says whether a rule applies, and with what verdict.
func (w walk) rule(rule []expr.Any) (applies answer, verdict expr.Verdict) {
	var regs registers
	applies = yes
	for _, e := range rule {
		switch e := e.(type) {
		case *expr.Verdict:
			return applies, *e
		case *expr.Reject:
			return applies, expr.Verdict{Kind: expr.VerdictDrop}
		case *expr.Queue:
			return applies, undecided
		case *expr.NAT, *expr.Masq, *expr.Redir:
			return applies, expr.Verdict{Kind: expr.VerdictAccept}
		case *expr.Target:
			return applies, targetVerdict(e.Name)
		case *expr.Lookup:
			found, element := w.lookup(e, &regs)
			if e.IsDestRegSet && e.DestRegister == unix.NFT_REG_VERDICT {
				return min(applies, found), elementVerdict(element)
			}
			applies = min(applies, found)
		default:
			applies = min(applies, w.step(e, &regs))
		}
		if applies == no {
			break
		}
	}
	return no, verdict
}

func targetVerdict(name string) expr.Verdict {
	switch name {
	case "REJECT":
		return expr.Verdict{Kind: expr.VerdictDrop}
	case "DNAT", "SNAT", "MASQUERADE", "REDIRECT":
		return expr.Verdict{Kind: expr.VerdictAccept}
	case "NFQUEUE":
		return undecided
	}
	return expr.Verdict{Kind: expr.VerdictContinue}
}

func elementVerdict(element nftables.SetElement) expr.Verdict {
	code := attribute(element.Val, unix.NFTA_VERDICT_CODE)
	if len(code) != 4 {
		return undecided
	}
	return expr.Verdict{Kind: expr.VerdictKind(int32(binary.BigEndian.Uint32(code))), Chain: cString(attribute(element.Val, unix.NFTA_VERDICT_CHAIN))}
}

// step runs an expression that has no verdict.
func (w walk) step(e expr.Any, regs *registers) answer {
	switch e := e.(type) {
	case *expr.Counter, *expr.Log, *expr.Notrack, *expr.FlowOffload:
	case *expr.Objref:
		// A named limit or quota may end the rule.
		if e.Type != unix.NFT_OBJECT_COUNTER && e.Type != unix.NFT_OBJECT_CT_HELPER {
			return maybe
		}
	case *expr.Immediate:
		regs.store(e.Register, e.Data)
	case *expr.Meta:
		if !e.SourceRegister {
			regs.store(e.Register, w.probe.meta(e.Key))
		}
	case *expr.Payload:
		regs.store(e.DestRegister, w.probe.payload(e))
	case *expr.Ct:
		regs.store(e.Register, map[expr.CtKey][]byte{expr.CtKeySTATE: native32(stateNew), expr.CtKeySTATUS: native32(0)}[e.Key])
	case *expr.Fib:
		regs.store(e.Register, nil)
		if e.ResultADDRTYPE {
			regs.store(e.Register, native32(w.probe.addrType(e.FlagDADDR)))
		}
	case *expr.Bitwise:
		value := regs.load(e.SourceRegister, int(e.Len))
		if len(e.Mask) != len(value) || len(e.Xor) != len(value) {
			value = nil
		}
		for i := range value {
			value[i] = value[i]&e.Mask[i] ^ e.Xor[i]
		}
		regs.store(e.DestRegister, value)
	case *expr.Cmp:
		return regs.compare(e)
	case *expr.Range:
		value := regs.take(e.Register, len(e.FromData))
		if value == nil {
			return maybe
		}
		return is((bytes.Compare(e.FromData, value) <= 0 && bytes.Compare(value, e.ToData) <= 0) == (e.Op == expr.CmpOpEq))
	case *expr.Match:
		return w.probe.matches(e)
	default:
		*regs = registers{}
		return maybe
	}
	return yes
}

func (w walk) lookup(e *expr.Lookup, regs *registers) (answer, nftables.SetElement) {
	elements, ok := w.table.Sets[e.SetName]
	// Ranges over several fields at once are beyond us.
	if !ok || slices.ContainsFunc(elements, func(el nftables.SetElement) bool { return len(el.KeyEnd) > 0 }) {
		return maybe, nftables.SetElement{}
	}
	if at := slices.IndexFunc(elements, hasKey); at >= 0 {
		key := regs.take(e.SourceRegister, len(elements[at].Key))
		if key == nil {
			return maybe, nftables.SetElement{}
		}
		if element, found := find(elements, key); found {
			return is(!e.Invert), element
		}
	}
	if at := slices.IndexFunc(elements, func(el nftables.SetElement) bool { return !hasKey(el) }); at >= 0 {
		return is(!e.Invert), elements[at]
	}
	return is(e.Invert), nftables.SetElement{}
}

// hasKey is false for the element *, which matches what no other does.
func hasKey(el nftables.SetElement) bool { return len(el.Key) > 0 }

func endsRange(el nftables.SetElement) bool { return el.IntervalEnd }

func find(elements []nftables.SetElement, key []byte) (best nftables.SetElement, found bool) {
	// In a set of ranges, the nearest element at or below the key decides.
	ranges := slices.ContainsFunc(elements, endsRange)
	for _, el := range elements {
		if order := bytes.Compare(el.Key, key); order > 0 || order < 0 && !ranges {
			continue
		}
		if order := bytes.Compare(el.Key, best.Key); order > 0 || order == 0 && best.IntervalEnd {
			best = el
		}
	}
	return best, hasKey(best) && !best.IntervalEnd
}

// registers are those of nftables, with a mark on each byte that we know.
type registers struct {
	data  [64]byte
	known [64]bool
}

// span gives the bytes of a register, in either of the kernel's numberings.
func (r *registers) span(register uint32, size int) (from, to int) {
	switch {
	case register >= unix.NFT_REG_1 && register <= unix.NFT_REG_4:
		from = int(register-unix.NFT_REG_1) * 16
	case register >= unix.NFT_REG32_00 && register <= unix.NFT_REG32_15:
		from = int(register-unix.NFT_REG32_00) * 4
	default:
		return 0, 0
	}
	return from, min(from+size, len(r.data))
}

// store takes nil for a value that is not known.
func (r *registers) store(register uint32, value []byte) {
	size := (len(value) + 3) &^ 3
	if value == nil {
		size = 16
	}
	from, to := r.span(register, size)
	clear(r.data[from:to])
	copy(r.data[from:to], value)
	for i := from; i < to; i++ {
		r.known[i] = value != nil
	}
}

func (r *registers) load(register uint32, size int) []byte {
	from, to := r.span(register, size)
	if size <= 0 || to-from != size || slices.Contains(r.known[from:to], false) {
		return nil
	}
	return slices.Clone(r.data[from:to])
}

// take is load, and then forgets. The library leaves out expressions that it
// does not know, and an old value must not pass for what one of them loads.
func (r *registers) take(register uint32, size int) []byte {
	value := r.load(register, size)
	r.store(register, nil)
	return value
}

func (r *registers) compare(e *expr.Cmp) answer {
	read := r.take
	if e.Op == expr.CmpOpGte {
		read = r.load // The upper end of a range may follow.
	}
	value := read(e.Register, len(e.Data))
	if value == nil {
		return maybe
	}
	order := bytes.Compare(value, e.Data)
	return is(map[expr.CmpOp]bool{
		expr.CmpOpEq: order == 0, expr.CmpOpNeq: order != 0, expr.CmpOpLt: order < 0,
		expr.CmpOpLte: order <= 0, expr.CmpOpGt: order > 0, expr.CmpOpGte: order >= 0,
	}[e.Op])
}
