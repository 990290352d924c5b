package doctor

import "cmp"

// Driver is that of an interface whose link layer the daemon asks about lost frames.
type Driver struct {
	Interface, Name string
	// Feedback is what the daemon believes of its reports.
	Feedback string
}

var feedbackInWords = map[string]string{
	"untested": "its counts of lost frames have shown no break yet, so aodvd also watches the links itself",
	"trusted":  "its counts of lost frames have shown a loss, and are trusted",
	"totals":   "it counts lost frames for the whole radio only, so aodvd watches the links itself",
	"retries":  "it counts each retry as a lost frame, so aodvd watches the links itself",
	"blind":    "it has counted no lost frame, although a link broke, so aodvd watches the links itself",
	"frames":   "it hands back every lost frame",
}

// DescribeFeedback says what a belief about a driver means.
func DescribeFeedback(feedback string) string { return cmp.Or(feedbackInWords[feedback], feedback) }

func (n *notes) drivers(drivers []Driver) {
	for _, d := range drivers {
		n.iface = d.Interface
		n.add(Info, "driver", "the driver of %s is %s: %s", d.Interface, cmp.Or(d.Name, "unknown"), DescribeFeedback(d.Feedback))
	}
}
