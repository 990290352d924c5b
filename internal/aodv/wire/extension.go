package wire

import (
	"encoding/binary"
	"time"
)

// ExtensionType names an extension. A receiver skips unknown types below 128.
type ExtensionType uint8

// The extension types.
const (
	// ExtHelloIntervalRFC is the type that section 9.1 gives the hello interval.
	ExtHelloIntervalRFC ExtensionType = 1
	// ExtHelloInterval is the type that other implementations and Wireshark use.
	ExtHelloInterval ExtensionType = 2

	firstUnskippable ExtensionType = 128
)

// Extension is one type-length-value item after a message (section 9).
type Extension struct {
	Type ExtensionType
	// Data holds at most 255 bytes. After Decode it points into the datagram.
	Data []byte
}

// Extensions are a message's extensions, in order.
type Extensions []Extension

// Find returns the data of the first extension of a type.
func (xs Extensions) Find(t ExtensionType) ([]byte, bool) {
	for _, x := range xs {
		if x.Type == t {
			return x.Data, true
		}
	}
	return nil, false
}

// HelloInterval returns the interval that the sender announces, or 0.
func (xs Extensions) HelloInterval() time.Duration {
	for _, x := range xs {
		if (x.Type == ExtHelloInterval || x.Type == ExtHelloIntervalRFC) && len(x.Data) == 4 {
			return time.Duration(binary.BigEndian.Uint32(x.Data)) * time.Millisecond
		}
	}
	return 0
}

// HelloIntervalExtension announces the time between a node's hellos.
func HelloIntervalExtension(interval time.Duration) Extension {
	return Extension{Type: ExtHelloInterval, Data: appendMillis(nil, interval)}
}
