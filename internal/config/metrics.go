package config

// Metrics holds the settings of the HTTP endpoint.
type Metrics struct{}

var metricsSettings = []setting{}
