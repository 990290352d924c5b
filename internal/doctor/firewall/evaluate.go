package firewall

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"
)

// marks are what rules have done to a probe so far.
type marks struct {
	packet, connection mark
	untracked          bool
	translation        Translation
	// translatedAt is the rule that made the translation.
	translatedAt Site
}

type mark struct {
	value   uint32
	unknown bool
}

func (m mark) bytes() []byte {
	if m.unknown {
		return nil
	}
	return native32(m.value)
}

func markOf(value []byte) mark {
	if value == nil {
		return mark{unknown: true}
	}
	return mark{value: binary.NativeEndian.Uint32(value)}
}

// Translation is a change of address, from the mildest to the gravest.
type Translation int

// The translations.
const (
	Untranslated Translation = iota
	masqueraded
	SourceChanged
	Redirected
)

// outcomes are the different marks that a probe may have, as some rules cannot be judged.
type outcomes []marks

// maxOutcomes bounds the work on a ruleset with many such rules.
const maxOutcomes = 16

func (o outcomes) with(more ...marks) outcomes {
	for _, s := range more {
		if len(o) >= maxOutcomes {
			s.packet, s.connection = mark{unknown: true}, mark{unknown: true}
		}
		if !slices.Contains(o, s) {
			o = append(o, s)
		}
	}
	return o
}

func (o outcomes) all(holds func(marks) bool) bool {
	return !slices.ContainsFunc(o, func(s marks) bool { return !holds(s) })
}

// fate is everything that a chain might do with a probe.
type fate struct {
	passes, returns outcomes
	// drop names the first place that might drop it.
	drop string
}

// walk follows one probe through a base chain, and those that it jumps to.
type walk struct {
	view
	router Router
	base   BaseChain
	// opened names a chain that is taken to accept everything, to try out a fix.
	opened string
	// done lets each chain be judged once, however many jumps lead to it.
	done map[visit]fate
}

type visit struct {
	chain string
	marks marks
}

// follow says whether a base chain drops the probe, where, and what may pass.
func (b BaseChain) follow(p Probe, router Router, arriving outcomes, opened string) (drops answer, place string, passes outcomes) {
	chain := b.chain()
	w := walk{view{p, chain.Hook, chain.Priority}, router, b, opened, map[visit]fate{}}
	for _, s := range arriving {
		// Only the packet that opens a tracked connection meets a NAT chain.
		if chain.NAT && (p.Role == Reply || s.untracked || p.Role == StrayReply && p.Protocol != unix.IPPROTO_UDP) {
			passes = passes.with(s)
			continue
		}
		f := w.chain(b.name, s)
		place, passes = cmp.Or(place, f.drop), passes.with(f.passes...)
		if !chain.DropPolicy {
			passes = passes.with(f.returns...)
		} else if len(f.returns) > 0 {
			place = cmp.Or(place, "the policy of chain "+b.name)
		}
	}
	if place != "" && len(passes) > 0 {
		return maybe, place, passes
	}
	return is(place != ""), place, passes
}

func (w *walk) chain(name string, arriving marks) (f fate) {
	if name == w.opened {
		return fate{passes: outcomes{arriving}}
	}
	key := visit{name, arriving}
	if known, ok := w.done[key]; ok {
		return known
	}
	w.done[key] = fate{passes: outcomes{arriving}, drop: "chain " + name + ", which cannot be read,"}
	chain, ok := w.base.table.Chains[name]
	if !ok || len(w.done) > maxVisits {
		return w.done[key]
	}
	going := outcomes{arriving}
	for i, rule := range chain.Rules {
		var next outcomes
		for _, s := range going {
			next = next.with(w.apply(rule, fmt.Sprintf("rule %d of chain %s", i+1, name), s, &f)...)
		}
		if going = next; len(going) == 0 {
			break
		}
	}
	f.returns = f.returns.with(going...)
	w.done[key] = f
	return f
}

// maxVisits is far more chains than a real ruleset leads one packet through.
const maxVisits = 20_000

// apply adds a rule's verdict to the chain's fate, and returns what goes on to the next rule.
func (w *walk) apply(rule []expr.Any, place string, before marks, f *fate) (goesOn outcomes) {
	s := before
	applies, verdict := w.rule(rule, &s, place)
	if applies != yes {
		goesOn = outcomes{before}
	}
	if applies == no {
		return goesOn
	}
	switch verdict.Kind {
	case expr.VerdictAccept:
		f.passes = f.passes.with(s)
	case expr.VerdictReturn:
		f.returns = f.returns.with(s)
	case expr.VerdictGoto, expr.VerdictJump:
		inner := w.chain(verdict.Chain, s)
		f.passes, f.drop = f.passes.with(inner.passes...), cmp.Or(f.drop, inner.drop)
		if verdict.Kind == expr.VerdictJump {
			return goesOn.with(inner.returns...)
		}
		f.returns = f.returns.with(inner.returns...)
	case undecided:
		f.passes, f.drop = f.passes.with(s), cmp.Or(f.drop, place)
	case expr.VerdictDrop:
		f.drop = cmp.Or(f.drop, place)
	default:
		return goesOn.with(s)
	}
	return goesOn
}

// undecided stands for any verdict that something else will choose.
const undecided = expr.VerdictQueue

// rule says whether a rule applies, and with what verdict. It changes the marks as if it did.
func (w *walk) rule(rule []expr.Any, s *marks, place string) (applies answer, verdict expr.Verdict) {
	var regs registers
	applies, verdict.Kind = yes, expr.VerdictContinue
	for _, e := range rule {
		switch e := e.(type) {
		case *expr.Verdict:
			return applies, *e
		case *expr.Lookup:
			found, element := w.lookup(e, &regs)
			if applies = min(applies, found); e.IsDestRegSet && e.DestRegister == unix.NFT_REG_VERDICT {
				return applies, elementVerdict(element)
			}
		default:
			if kind, acts := w.act(e, &regs, s, place); acts {
				verdict.Kind = kind
			} else {
				applies = min(applies, w.test(e, &regs, *s))
			}
		}
		if applies == no || verdict.Kind != expr.VerdictContinue {
			break
		}
	}
	return applies, verdict
}

func (w *walk) lookup(e *expr.Lookup, regs *registers) (found answer, element nftables.SetElement) {
	found = maybe
	if elements, ok := w.base.table.Sets[e.SetName]; ok {
		found, element = regs.lookup(e, elements)
	}
	if e.IsDestRegSet {
		regs.store(e.DestRegister, element.Val)
	}
	return found, element
}

func elementVerdict(element nftables.SetElement) expr.Verdict {
	code := attribute(element.Val, unix.NFTA_VERDICT_CODE)
	if len(code) != 4 {
		return expr.Verdict{Kind: undecided}
	}
	return expr.Verdict{Kind: expr.VerdictKind(int32(binary.BigEndian.Uint32(code))), Chain: cString(attribute(element.Val, unix.NFTA_VERDICT_CHAIN))}
}

// act runs an expression if it is one that does something to the packet.
func (w *walk) act(e expr.Any, regs *registers, s *marks, place string) (verdict expr.VerdictKind, acts bool) {
	verdict = expr.VerdictContinue
	switch e := e.(type) {
	case *expr.Reject:
		return expr.VerdictDrop, true
	case *expr.Queue:
		return undecided, true
	case *expr.Masq:
		return w.translate(s, masqueraded, place), true
	case *expr.Redir:
		return w.translate(s, Redirected, place), true
	case *expr.NAT:
		if e.Type == expr.NATTypeSourceNAT {
			return w.translate(s, SourceChanged, place), true
		}
		return w.translate(s, Redirected, place), true
	case *expr.Target:
		return w.target(e, s, place), true
	case *expr.Notrack:
		w.untrack(s)
		return verdict, true
	case *expr.Meta:
		if e.SourceRegister && e.Key == expr.MetaKeyMARK {
			s.packet = markOf(regs.load(e.Register, 4))
		}
		return verdict, e.SourceRegister
	case *expr.Ct:
		if e.SourceRegister && e.Key == expr.CtKeyMARK {
			s.connection = markOf(regs.load(e.Register, 4))
		}
		return verdict, e.SourceRegister
	case *expr.Payload:
		const destinationOffset = 16
		writes := e.OperationType == expr.PayloadWrite
		if writes && e.Base == expr.PayloadBaseNetworkHeader && e.Offset == destinationOffset {
			w.translate(s, Redirected, place)
		}
		return verdict, writes
	case opaque:
		if e.name == "tproxy" {
			w.translate(s, Redirected, place)
			return verdict, true
		}
		// fwd sends the frame out of another device.
		return expr.VerdictDrop, e.name == "fwd"
	}
	return verdict, false
}

func (w *walk) translate(s *marks, kind Translation, place string) expr.VerdictKind {
	if kind > s.translation {
		s.translation, s.translatedAt = kind, Site{w.base, place}
	}
	return expr.VerdictAccept
}

// untrack comes too late once the packet has been tracked.
func (w *walk) untrack(s *marks) { s.untracked = s.untracked || w.before(conntrackPriority) }

// test runs an expression that loads or compares.
func (w *walk) test(e expr.Any, regs *registers, s marks) answer {
	switch e := e.(type) {
	case *expr.Counter, *expr.Log, *expr.FlowOffload:
	case *expr.Objref:
		// A named limit or quota may end the rule.
		if e.Type != unix.NFT_OBJECT_COUNTER && e.Type != unix.NFT_OBJECT_CT_HELPER {
			return maybe
		}
	case *expr.Immediate:
		regs.store(e.Register, e.Data)
	case *expr.Meta:
		if regs.store(e.Register, w.meta(e.Key)); e.Key == expr.MetaKeyMARK {
			regs.store(e.Register, s.packet.bytes())
		}
	case *expr.Payload:
		regs.store(e.DestRegister, w.payload(e))
	case *expr.Ct:
		return w.connection(e, regs, s)
	case *expr.Fib:
		regs.store(e.Register, w.fib(e, s))
	case *expr.Bitwise:
		regs.bitwise(e)
	case *expr.Byteorder:
		regs.swap(e)
	case *expr.Cmp:
		return regs.compare(e)
	case *expr.Range:
		return regs.inRange(e)
	case *expr.Match:
		return w.match(e, s)
	default:
		*regs = registers{}
		return maybe
	}
	return yes
}

func (w *walk) connection(e *expr.Ct, regs *registers, s marks) answer {
	const seenReply, confirmed = 1 << 1, 1 << 3
	state := w.connectionState(s)
	var value []byte
	switch {
	case e.Key == expr.CtKeySTATE:
		value = native32(state)
	case state == expr.CtStateBitINVALID || state == expr.CtStateBitUNTRACKED:
		// With no connection to read from, the rule ends.
		return no
	case e.Key == expr.CtKeyMARK:
		value = s.connection.bytes()
	case e.Key == expr.CtKeySTATUS && w.Role == Reply:
		value = native32(seenReply | confirmed)
	case e.Key == expr.CtKeySTATUS:
		value = native32(0)
	}
	regs.store(e.Register, value)
	return yes
}

// fib answers a rule that looks at the routes, as reverse-path filters do.
func (w *walk) fib(e *expr.Fib, s marks) []byte {
	if e.ResultADDRTYPE {
		return native32(w.addrType(e.FlagDADDR))
	}
	addr := w.Src
	if e.FlagDADDR {
		addr = w.destination()
	}
	if !e.FlagMARK {
		s.packet = mark{}
	}
	exit, known := w.routeTo(addr, s)
	if !known {
		return nil
	}
	elsewhere := func(l *Interface) bool { return l == nil || l.Index != exit.Index }
	if exit == nil || e.FlagIIF && elsewhere(w.In) || e.FlagOIF && elsewhere(w.Out) {
		exit = &Interface{}
	}
	switch {
	case e.FlagPRESENT:
		return []byte{byte(min(exit.Index, 1))}
	case e.ResultOIFNAME:
		return interfaceName(exit.Name)
	}
	return native32(uint32(exit.Index))
}

// routeTo returns the interface that leads to an address, or nil if none does.
func (w *walk) routeTo(addr netip.Addr, s marks) (exit *Interface, known bool) {
	if w.router == nil || s.packet.unknown {
		return nil, false
	}
	return w.router(addr, s.packet.value), true
}
