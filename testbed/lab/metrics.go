package lab

// Metrics are the figures of one run.
type Metrics struct {
	Sent          int     `json:"sent"`
	Received      int     `json:"received"`
	DeliveryRatio float64 `json:"delivery_ratio"`
}

// Metric describes one figure.
type Metric struct {
	// Name is the figure's field in results.json, and its column in results.csv.
	Name string
	// Title and Unit label an axis. Help says how it is measured.
	Title, Unit, Help string
	// Value reports false where the figure is not defined, such as a delay when nothing arrived.
	Value func(*Metrics) (float64, bool)
}

// AllMetrics lists the figures in the order of results.csv.
var AllMetrics = []Metric{
	{"delivery_ratio", "Delivery ratio", "", "Packets received over packets sent.",
		func(m *Metrics) (float64, bool) { return m.DeliveryRatio, m.Sent > 0 }},
}
