package link

import (
	"time"

	"aodvd/internal/aodv/wire"
)

const (
	// MinHeartbeat is the shortest time between two heartbeats.
	MinHeartbeat = 40 * time.Millisecond
	// MaxConfirmPause is the longest between two routine probes on an idle channel.
	MaxConfirmPause = 8 * time.Second

	ethernetHeader = 14
	headers        = ethernetHeader + 20 + 8
	// HelloSize is the payload of a hello with its number.
	HelloSize = wire.RREPSize + 6
	// We want a sign of life for every heartbeatPackets that we send, and an answer for every confirmPackets.
	heartbeatPackets = 3
	confirmPackets   = 64
	// answerTime is what data is allowed for drawing a packet back, where it did so before.
	answerTime = 100 * time.Millisecond
	// rateMemory is the time over which a link's rates are averaged.
	rateMemory = 500 * time.Millisecond
)

// Data is the traffic over one link.
type Data struct {
	// Sent is when we last sent data, and Since when we began.
	Sent, Since time.Duration
	// Streamed is when we last sent a packet that was not alone, and so is likely to be followed by more.
	Streamed time.Duration
	// Received is known from counted packets. Presumed rests on an estimate,
	// which excuses a neighbour's silence but proves nothing.
	Received, Presumed time.Duration

	// packets and bytes count the present report.
	packets, bytes       uint64
	packetRate, byteRate float64
	// nextProbe is when the data has paid for the probes that silence has drawn.
	nextProbe time.Duration
}

var noData = Data{Sent: LongAgo, Streamed: LongAgo, Received: LongAgo, Presumed: LongAgo, nextProbe: LongAgo}

// Count adds packets that we sent to the present report.
func (d *Data) Count(packets, bytes uint64) {
	d.packets += packets
	d.bytes += bytes + ethernetHeader*packets
}

// Settle turns the counts of one report into rates.
func (d *Data) Settle(elapsed time.Duration) {
	span := max(elapsed, rateMemory).Seconds()
	keep := 1 - elapsed.Seconds()/span
	d.packetRate = keep*d.packetRate + float64(d.packets)/span
	d.byteRate = keep*d.byteRate + float64(d.bytes)/span
	d.packets, d.bytes = 0, 0
}

// Watch says how closely links that carry data are watched.
type Watch struct {
	// Percent is the most that watching may cost, of the data's bytes.
	Percent float64
	// Overhead is how many bytes are added to every message.
	Overhead int
	// Fastest and Slowest bound the time between heartbeats on an idle channel.
	Fastest, Slowest time.Duration
}

// earn is how long the data takes to pay for so many bytes, up to a limit.
func (d *Data) earn(bytes int, percent float64, limit time.Duration) time.Duration {
	return seconds(min(float64(bytes)/(d.byteRate*percent/100), limit.Seconds()))
}

// Heartbeat is how often we want a sign of life. Heartbeats get most of what the
// data earns, and no more than half of what the channel allows a node.
func (l *Link) Heartbeat(now time.Duration, w Watch) time.Duration {
	d, size := &l.Data, HelloSize+w.Overhead
	return max(MinHeartbeat, w.Fastest, d.earn(size+headers, 0.85*w.Percent, w.Slowest),
		seconds(min(heartbeatPackets/d.packetRate, w.Slowest.Seconds())), min(2*l.Pause(now, size, true), w.Slowest))
}

// Silence is when the neighbour has been quiet for long enough to be asked.
// Any packet of its own shows for free that it is there.
func (l *Link) Silence(now time.Duration, w Watch) time.Duration {
	pace := l.Heartbeat(now, w)
	due := l.Heard + pace + max(l.Stretch(now, wireTimeout), pace/8)
	// In a dialogue, such as TCP's, a packet that draws nothing back is an earlier sign.
	if l.Data.Received > l.Acked && l.Data.Sent > l.Heard+answerTime {
		due = min(due, l.Heard+l.Stretch(now, 2*answerTime))
	}
	return max(due, l.Data.nextProbe)
}

// Probed notes a probe that silence has drawn. The data can save up for two.
func (l *Link) Probed(now time.Duration, w Watch) {
	pause := l.Data.earn(wire.RREPSize+wire.AckSize+2*(headers+w.Overhead), w.Percent, MaxConfirmPause/2)
	l.Data.nextProbe = max(l.Data.nextProbe, now-pause) + pause
}

// Routine is when the neighbour should next show that it still hears us, which
// only an answer does. Answers also measure how many unicasts are lost.
func (l *Link) Routine(w Watch) time.Duration {
	pause := seconds(min(confirmPackets/l.Data.packetRate, MaxConfirmPause.Seconds()))
	return max(l.Acked, l.Data.Since) + max(pause, w.Slowest*3/2)
}
