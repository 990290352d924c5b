package config

// Link holds the settings for link-layer feedback.
type Link struct{}

var linkSettings = []setting{}
