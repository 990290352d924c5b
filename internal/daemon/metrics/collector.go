package metrics

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
)

const prefix = "aodvd_"

// metric is one row of the table.
type metric struct {
	name, help string
	kind       prometheus.ValueType
	labels     []string
	read       func(*status, emitter)
}

// emitter takes one series, with a value for each of the metric's labels.
type emitter func(value float64, labels ...string)

type number interface{ int | uint64 | float64 }

func gauge[N number](name, help string, value func(*status) N) metric {
	return metric{name, help, prometheus.GaugeValue, nil, single(value)}
}

func counter[N number](name, help string, value func(*status) N) metric {
	return metric{name, help, prometheus.CounterValue, nil, single(value)}
}

func gauges[N number](name, help, label string, values func(*status) map[string]N) metric {
	return metric{name, help, prometheus.GaugeValue, []string{label}, several(values)}
}

func counters(name, help, label string, values func(*status) map[string]uint64) metric {
	return metric{name, help, prometheus.CounterValue, []string{label}, several(values)}
}

func single[N number](value func(*status) N) func(*status, emitter) {
	return func(s *status, emit emitter) { emit(float64(value(s))) }
}

func several[N number](values func(*status) map[string]N) func(*status, emitter) {
	return func(s *status, emit emitter) {
		for label, value := range values(s) {
			emit(float64(value), label)
		}
	}
}

// collector turns one status into all of the table's series.
type collector struct {
	source Source
	descs  []*prometheus.Desc
}

func newCollector(source Source) collector {
	c := collector{source: source}
	for _, m := range table {
		c.descs = append(c.descs, prometheus.NewDesc(prefix+m.name, m.help, m.labels, nil))
	}
	return c
}

func (c collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range c.descs {
		out <- desc
	}
}

// Collect fails the whole scrape if the loop is silent, so that `up` shows it.
func (c collector) Collect(out chan<- prometheus.Metric) {
	s, err := c.source.ask(context.Background())
	if err != nil {
		out <- prometheus.NewInvalidMetric(c.descs[0], err)
		return
	}
	for i, m := range table {
		m.read(&s, func(value float64, labels ...string) {
			// An interface's name need not be UTF-8, and is then left out.
			if series, err := prometheus.NewConstMetric(c.descs[i], m.kind, value, labels...); err == nil {
				out <- series
			}
		})
	}
}
