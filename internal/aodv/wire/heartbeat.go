package wire

import (
	"encoding/binary"
	"math"
	"time"
)

// ExtHeartbeat, on a probe, asks for a hello every so many milliseconds while the sender's data arrives.
const ExtHeartbeat ExtensionType = 77

// AppendHeartbeat adds ExtHeartbeat, unless the interval is 0.
func AppendHeartbeat(b []byte, interval time.Duration) []byte {
	if interval <= 0 {
		return b
	}
	return binary.BigEndian.AppendUint16(append(b, byte(ExtHeartbeat), 2), uint16(min(interval.Milliseconds(), math.MaxUint16)))
}

// Heartbeat decodes ExtHeartbeat. It is 0 if the extension is missing.
func (xs Extensions) Heartbeat() time.Duration {
	return time.Duration(uint16(xs.Cost(ExtHeartbeat))) * time.Millisecond
}
