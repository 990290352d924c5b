package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"aodvd/testbed/lab"
)

func digest(v any) string {
	text, _ := json.Marshal(v) // Plans and traces are plain data.
	return fmt.Sprintf("%.6x", sha256.Sum256(text))
}

// probes are short runs that use every part of the radio and of a peer. What becomes of their
// packets changes with ns-3, the bridge and the oracle, but not with an edit that changes no result.
var probes = []string{
	"nodes: 10, area: 700x200, movement.speed: 30, traffic: [{flows: 4, rate: 30}, {flows: 1, pattern: bulk}]",
	"nodes: 8, area: 500x200, movement.speed: 5, radio: {standard: 802.11g, fading: nakagami}, traffic: {flows: 4, rate: 20}",
	"links: [{source: 0, target: 2, source_tq: 0.6}, [0, 1], [1, 2]], channel_rate: 11Mb/s, traffic: {pairs: [[0, 2]], rate: 30}",
}

// probe gives a digest of how a peer behaves today. A kept run with another digest is stale.
func probe(ctx context.Context, medium lab.Medium, peer system) (string, error) {
	var seen []any
	for _, text := range probes {
		p, err := (&testCase{name: "probe", text: text}).plan("", peer, 1, "duration=4s")
		if err != nil {
			return "", err
		}
		trace, err := medium.Run(ctx, p)
		if err != nil {
			return "", err
		}
		m := lab.Measure(p, trace)
		seen = append(seen, trace.Packets, m.DeliveryRatio, m.DelayMedianMS, m.ThroughputKbps, m.ControlPackets, m.ControlAirtimeRatio)
	}
	return digest(seen), nil
}

// ownBuild is a digest of this program, which holds aodvd's router, and of the settings on trial.
func ownBuild(set string) (string, error) {
	path, err := os.Executable()
	if err != nil {
		return "", err
	}
	program, err := os.ReadFile(path)
	return digest([]any{sha256.Sum256(program), set}), err
}

// earlierBuilds lists the files of the other builds whose names hold a text, the latest first.
func earlierBuilds(dir, own, named string) []string {
	paths, _ := filepath.Glob(filepath.Join(dir, "*.csv"))
	paths = slices.DeleteFunc(paths, func(path string) bool {
		return strings.Contains(filepath.Base(path), own) || !strings.Contains(filepath.Base(path), named)
	})
	changed := func(path string) time.Time {
		if info, err := os.Stat(path); err == nil {
			return info.ModTime()
		}
		return time.Time{}
	}
	slices.SortFunc(paths, func(a, b string) int { return changed(b).Compare(changed(a)) })
	return paths
}
