package aodv_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"aodvd/internal/aodv"
	"aodvd/internal/aodv/link"
	"aodvd/internal/config"
)

// This file carries out the inputs of a transcript. testdata/README.md lists them.

// do carries out one line: inputs separated by semicolons, perhaps after "repeat N:".
func (r *rig) do(format string, args ...any) {
	r.t.Helper()
	line := fmt.Sprintf(format, args...)
	defer func() {
		if mistake := recover(); mistake != nil {
			r.t.Fatalf("%s: %v", line, mistake)
		}
	}()
	times, inputs := 1, line
	if rest, ok := strings.CutPrefix(line, "repeat "); ok {
		count, body, _ := strings.Cut(rest, ":")
		times, inputs = number(count), body
	}
	for range times {
		for input := range strings.SplitSeq(inputs, ";") {
			w := words(strings.Fields(input))
			r.input(&w)
			if len(w) > 0 {
				panic(fmt.Sprintf("%q is left over", w))
			}
			r.drain()
		}
	}
}

func (r *rig) input(w *words) {
	switch verb := w.next(); verb {
	case "start":
		r.start(w, aodv.SavedState{})
	case "restart":
		r.start(w, r.SavedState())
	case "crash":
		r.start(w, r.journal)
	case "external":
		r.SetExternal(r.now, w.external())
	case "interface":
		index := number(w.next())
		i := r.config.Interfaces[index]
		i.Addr, i.Up, i.Radio, i.Feedback = address(w.value("address", name(i.Addr))), !w.flag("down"), w.flag("radio"), link.NoFeedback
		if w.flag("counters") {
			i.Feedback = link.Counters
		} else if w.flag("frames") {
			i.Feedback = link.Frames
		}
		r.SetInterface(r.now, index, i)
	case "acking":
		r.acking = list(w.value("from", ""), address)
		w.flag("nobody")
	case "from":
		r.hear(w)
	case "packet":
		r.Routeless(r.now, w.packet())
	case "undelivered":
		r.Undelivered(r.now, 0, w.neighbor("via"), w.packet())
	case "data":
		from, size := w.neighbor("from"), number(w.value("size", "100"))
		src, dst := w.ends()
		r.data(src, dst, from, size)
	case "lost":
		r.LinkLost(r.now, 0, address(w.next()), aodv.ByLinkLayer)
	case "reading":
		r.read(w)
	case "hellos":
		r.hearBeacons(w)
	case "survey":
		r.Survey(r.now)
	case "frame-lost":
		r.FrameLost(r.now, 0, address(w.next()))
	case "discover":
		if _, err := r.Discover(r.now, address(w.next())); err != nil {
			r.note("error: %v", err)
		}
	case "scan":
		r.Scan(r.now)
	case "stop":
		r.Stop(r.now)
	case "wait":
		r.pass(duration(w.next()))
	default:
		r.ask(verb, w)
	}
}

// ask writes down what the engine says of itself.
func (r *rig) ask(verb string, w *words) {
	switch verb {
	case "route":
		if e, ok := r.Lookup(address(w.next())); ok {
			r.note("%s", routeText(e))
		} else {
			r.note("no entry")
		}
	case "routes":
		for _, e := range r.Routes(r.now) {
			r.note("%s", routeText(e))
		}
	case "neighbors":
		for _, n := range r.Neighbors(r.now) {
			r.note("%s%s%s%s", name(n.Addr), when(n.TwoWay, " two-way"), when(n.Lost, " lost"), when(n.OneWayUntil > r.now, " blacklisted")+qualityOf(n))
		}
	case "deadline":
		if due := r.Deadline(); due == aodv.Never {
			r.note("never")
		} else {
			r.note("%v", due)
		}
	default:
		panic(fmt.Sprintf("%q is not an input", verb))
	}
}

// profiles leave out the A flag and the jitter, which would fill every transcript.
var profiles = map[string][]string{
	"rfc3561": {"profile=rfc3561", "protocol.rrep_ack=false"},
	"default": {"discovery.jitter=0s"},
}

func (r *rig) start(w *words, saved aodv.SavedState) {
	settings := slices.Clone(profiles[w.next()])
	if settings == nil {
		panic("the profile is rfc3561 or default")
	}
	saved.Own, saved.Wait = sequence(w.value("own", fmt.Sprint(saved.Own))), duration(w.value("wait", "0s"))
	c := aodv.Config{Saved: saved, External: w.external(), Prefixes: list(w.value("mesh", mesh.String()), netip.MustParsePrefix)}
	mtu := number(w.value("mtu", "1500"))
	for _, addr := range list(w.value("addresses", "1"), address) {
		c.Interfaces = append(c.Interfaces, aodv.Interface{Addr: addr, Broadcast: ip(255), MTU: mtu, Up: true})
	}
	if w.flag("refusing") {
		c.Policies.Guard = refuseAll{}
	}
	if favourite := w.neighbor("rating"); favourite.IsValid() {
		c.Policies.Rater = likes(favourite)
	}
	c.Params, *w = must(config.FromPairs(append(settings, *w...))).Params, nil
	*r = rig{Engine: aodv.New(0, c), t: r.t, config: c, log: r.log}
}

func (w *words) external() aodv.External {
	return aodv.External{
		Announce: list(w.value("announce", ""), netip.MustParsePrefix), Accept: list(w.value("accept", ""), netip.MustParsePrefix),
		Gateway: w.flag("offer-gateway"), UseGateway: w.flag("use-gateway"), FormerGateway: address(w.value("former-gateway", "0.0.0.0")),
	}
}

func (r *rig) hear(w *words) {
	d := aodv.Datagram{From: address(strings.TrimSuffix(w.next(), ":")), Iface: number(w.value("on", "0"))}
	d.TTL, d.Broadcast = uint8(number(w.value("ttl", "1"))), !w.flag("unicast") && ((*w)[0] == "RREQ" || (*w)[0] == "hello")
	r.lastID++
	d.Payload = w.message(r.lastID)
	r.Receive(r.now, d)
}

// read gives the engine a driver's counters for one station, or for the whole radio.
func (r *rig) read(w *words) {
	count := func(key string) uint32 { return uint32(number(w.value(key, "0"))) }
	r.readings++
	s := link.Station{Addr: w.neighbor("of"), Sent: count("sent"), Failed: count("failed"), Received: r.readings, Signal: number(w.value("signal", "0"))}
	r.TakeReading(r.now, 0, &link.Reading{Stations: []link.Station{s}, Totals: !s.Addr.IsValid()})
}

// neighbor reads the address after a key, if the key is there.
func (w *words) neighbor(key string) netip.Addr {
	if text := w.value(key, ""); text != "" {
		return address(text)
	}
	return netip.Addr{}
}

// ends reads "8>9".
func (w *words) ends() (src, dst netip.Addr) {
	from, to, _ := strings.Cut(w.next(), ">")
	return address(from), address(to)
}

func (w *words) packet() aodv.Packet {
	p := aodv.Packet{Data: []byte(w.next())}
	p.Src, p.Dst = w.ends()
	return p
}

// likes rates a path by whether one node is on it.
type likes netip.Addr

func (l likes) RatePath(path []netip.Addr) float64 { return float64(slices.Index(path, netip.Addr(l))) }
func (likes) Used(time.Duration, []netip.Addr)     {}

type refuseAll struct{}

func (refuseAll) Admit(time.Duration, aodv.Request) aodv.Verdict { return aodv.RefuseCopy }
func (refuseAll) MayForward(time.Duration) bool                  { return true }
