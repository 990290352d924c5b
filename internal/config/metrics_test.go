package config

import "testing"

func TestListenAddress(t *testing.T) {
	for text, want := range map[string]string{
		"127.0.0.1:9654": "127.0.0.1:9654", "LocalHost:80": "127.0.0.1:80", ":9654": "0.0.0.0:9654", "[::1]:9654": "[::1]:9654",
		"9654": "", "127.0.0.1": "", "127.0.0.1:0": "", "127.0.0.1:65536": "", "pi:9654": "", "http://127.0.0.1:9654": "", "::1": "",
	} {
		got, err := parseListenAddress(text)
		if (err == nil) != (want != "") || err == nil && got.String() != want {
			t.Errorf("%q gives %v, %v; want %q", text, got, err, want)
		}
	}
}

func TestShippedSettingsListenOnLoopbackOnly(t *testing.T) {
	if addr := mustLoad(t, "a.yaml", reference()).Metrics.Listen; !addr.Addr().IsLoopback() {
		t.Errorf("the reference file listens on %v", addr)
	}
}
