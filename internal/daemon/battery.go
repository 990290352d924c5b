package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"aodvd/internal/router"
	"aodvd/internal/text/textfile"
)

const (
	powerSupplies = "/sys/class/power_supply"
	batteryPause  = time.Second
)

func (f *faults) pollBattery() {
	if f.battery = nil; !f.router.WantsBattery() {
		f.batteryFailed = false
		return
	}
	f.battery = f.loop.after(batteryPause, func(time.Duration) { f.pollBattery() })
	err := f.updateBattery()
	// A hook may never ask for the level, so a node on mains power is no cause for a warning.
	level := slog.LevelInfo
	if f.batteryFile != "" || f.router.Fault().Fault.BelowBattery > 0 {
		level = slog.LevelWarn
	}
	if err != nil && !f.batteryFailed {
		f.log.Log(context.Background(), level, "keeping the last battery level", "error", err)
	}
	f.batteryFailed = err != nil
}

func (f *faults) updateBattery() error {
	level, err := readBattery(f.batteryFile, powerSupplies)
	if err == nil {
		f.router.Do(func(r *router.Router, _ time.Duration) { r.SetBattery(level) })
	}
	return err
}

// readBattery returns the level in file, or else the mean of the system's batteries.
func readBattery(file, supplies string) (float64, error) {
	if file != "" {
		level, err := readLevel(file)
		if err != nil {
			err = fmt.Errorf("fault.battery_file: %w", err)
		}
		return level, err
	}
	var sum, found float64
	entries, _ := os.ReadDir(supplies) // No folder is no battery.
	for _, e := range entries {
		dir := filepath.Join(supplies, e.Name())
		is := func(name, want string) bool {
			text, err := os.ReadFile(filepath.Join(dir, name))
			return err == nil && strings.TrimSpace(string(text)) == want
		}
		// A battery with the scope Device is that of a mouse, say.
		if !is("type", "Battery") || is("scope", "Device") {
			continue
		}
		if level, err := readLevel(filepath.Join(dir, "capacity")); err == nil {
			sum, found = sum+level, found+1
		}
	}
	if found == 0 {
		return 0, fmt.Errorf("no battery in %s: set fault.battery_file to a file that holds the level", supplies)
	}
	return sum / found, nil
}

func readLevel(path string) (float64, error) {
	// Opening a pipe would hang the loop.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return 0, fmt.Errorf("%s is not a regular file", path)
	}
	text, err := textfile.Read(path, 64<<10)
	if err != nil {
		return 0, err
	}
	level, err := strconv.ParseFloat(strings.TrimSuffix(strings.TrimSpace(text), "%"), 64)
	if inRange := level >= 0 && level <= 100; err != nil || !inRange {
		return 0, fmt.Errorf("%s does not hold a number from 0 to 100", path)
	}
	return level, nil
}
