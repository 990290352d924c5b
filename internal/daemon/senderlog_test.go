package daemon

import (
	"testing"
	"time"

	"aodvd/internal/aodv/wire"
	"aodvd/internal/rawsock"
)

func TestOneRequestPassesOnAGuess(t *testing.T) {
	known := mac{2, 0, 0, 0, 0, 1}
	var l senderLog
	for i, step := range []struct {
		now    time.Duration
		kind   wire.Type
		from   mac
		passes bool
		until  time.Duration
	}{
		{1, wire.TypeRREP, known, true, 0},
		{2, wire.TypeRREP, mac{}, true, 2 + logKept},
		{3, wire.TypeRREQ, known, true, 3 + logKept},
		{4, wire.TypeRREQ, known, false, 3 + logKept},
		{5, wire.TypePathProbe, mac{}, false, 3 + logKept},
		{6, wire.TypeAck, known, true, 3 + logKept},
		{3 + logKept, wire.TypeRefresh, known, true, 3 + 2*logKept},
	} {
		if passes := l.admitGuess(step.now, rawsock.Datagram{MAC: step.from, Payload: []byte{byte(step.kind)}}); passes != step.passes || l.wantedUntil != step.until {
			t.Errorf("step %d: passes is %v, and the log is wanted until %v", i, passes, l.wantedUntil)
		}
	}
	if !l.admitGuess(0, rawsock.Datagram{MAC: known}) || l.refused != 2 {
		t.Errorf("%d refused, want 2, and an empty message left to the engine", l.refused)
	}
}
