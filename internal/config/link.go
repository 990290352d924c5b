package config

import (
	"strconv"
	"strings"

	"aodvd/internal/aodv"
)

// Feedback is where word of lost frames comes from.
type Feedback string

// The values of link.feedback.
const (
	FeedbackAuto   Feedback = "auto"
	FeedbackOff    Feedback = "off"
	FeedbackFrames Feedback = "frames"
)

// LinkType is what an interface's links are taken for.
type LinkType string

// The values of link.type.
const (
	LinkAuto  LinkType = "auto"
	LinkRadio LinkType = "radio"
	LinkWire  LinkType = "wire"
)

// IsRadio takes what the interface seems to be.
func (t LinkType) IsRadio(wifi bool) bool { return t == LinkRadio || t != LinkWire && wifi }

// Link holds the settings for the link layer.
type Link struct {
	Type     LinkType
	Feedback Feedback
	// MinSignal is in dBm, or 0 for no threshold.
	MinSignal int
}

var linkSettings = []setting{
	{key: "link.type", def: "auto", help: "What the interfaces are. A radio shares its channel, so messages are rationed and answers given more time. " +
		"Auto: wifi is a radio, and all else a wire. Set radio for one behind an Ethernet port.",
		kind: choice(func(c *Config) *LinkType { return &c.Link.Type }, LinkAuto, LinkRadio, LinkWire)},
	{key: "link.feedback", def: "auto", help: "Who reports lost frames. Auto: a wifi driver. Frames: a simulated radio, in frames that anyone could forge; " +
		"the data in them is sent again.",
		kind: choice(func(c *Config) *Feedback { return &c.Link.Feedback }, FeedbackAuto, FeedbackOff, FeedbackFrames)},
	{key: "link.failures", help: "How many frames in a row must run out of retries before a link counts as broken.",
		kind: integer(1, 1000, func(c *Config) *int { return &c.Params.LinkFailures })},
	{key: "link.metric", help: "What makes a route better. Quality: cables, and links that lose few frames and have signal to spare; it needs protocol.extensions. " +
		"Hops: fewer links, as in the RFC.",
		kind: choice(func(c *Config) *aodv.Metric { return &c.Params.Metric }, aodv.MetricQuality, aodv.MetricHops)},
	{key: "link.min_signal", def: "off", help: "Ignore the requests and hellos of a wifi neighbour that is weaker than this, until it is 5 dB stronger.",
		kind: signalLevel(func(c *Config) *int { return &c.Link.MinSignal })},
}

func signalLevel(field func(*Config) *int) kind {
	return scalar("off, or a whole number of dBm from -100 to -10", field, func(text string) (int, error) {
		if strings.EqualFold(text, "off") {
			return 0, nil
		}
		dBm, err := strconv.Atoi(text)
		if err != nil || dBm < -100 || dBm > -10 {
			return 0, errForm
		}
		return dBm, nil
	}, func(dBm int) string {
		if dBm == 0 {
			return "off"
		}
		return strconv.Itoa(dBm)
	})
}
