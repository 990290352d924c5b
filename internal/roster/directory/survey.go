package directory

import (
	"time"

	"aodvd/internal/roster/flood"
)

// surveyName, as the name in a census query, asks each node to survey its links.
// The first releases drop options when they pass a query on, but keep the name.
const surveyName = "survey"

// surveyRate bounds the surveys that others can make this node send.
var surveyRate = flood.Rate{Pause: 10 * time.Second, Burst: 6}

const maxErrands = 256

// errand is what a node remembers of one census or trace, from round to round.
type errand struct {
	surveyed bool
	// next is where a trace goes on to. It stays, so that all rounds take one path even if the route ends.
	next link
}

func (d *Directory) errandOf(epoch uint32) *errand {
	e, known := d.errands.Get(epoch)
	if !known {
		e = new(errand)
		d.errands.Put(epoch, e)
	}
	return e
}

// survey has the host measure its links, once for each census or trace.
func (d *Directory) survey(now time.Duration, epoch uint32) {
	if e := d.errandOf(epoch); !e.surveyed && d.surveys.Spend(now, surveyRate) {
		e.surveyed = true
		d.host.Survey(now)
	}
}
