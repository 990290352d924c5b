package daemon

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestReadBattery(t *testing.T) {
	dir := t.TempDir()
	if _, err := readBattery("", dir); err == nil || !strings.Contains(err.Error(), "set fault.battery_file") {
		t.Errorf("with no battery: %v", err)
	}
	for name, text := range map[string]string{
		"BAT0/type": "Battery\n", "BAT0/capacity": "30\n", "BAT1/type": "Battery\n", "BAT1/capacity": "50\n",
		"mouse/type": "Battery\n", "mouse/scope": "Device\n", "mouse/capacity": "1\n", "AC/type": "Mains\n",
		"pasted": "\ufeff12.5%\r\n", "empty": "", "nan": "NaN", "high": "101",
	} {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for file, want := range map[string]float64{"": 40, filepath.Join(dir, "pasted"): 12.5} {
		if got, err := readBattery(file, dir); got != want || err != nil {
			t.Errorf("%q: %v, %v; want %v", file, got, err, want)
		}
	}
	for _, name := range []string{"empty", "nan", "high", "missing", "AC"} {
		if got, err := readBattery(filepath.Join(dir, name), dir); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}
