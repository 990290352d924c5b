package rawsock

import "testing"

func TestKernelsWithAnUnsafeRedirectAreKnown(t *testing.T) {
	for _, c := range []struct {
		name, version, signature string
		safe                     bool
	}{
		{"6.1.21-v8+", "#1642 SMP PREEMPT Mon Apr  3 17:24:16 BST 2023", "", false},
		{"5.10.17-v7l+", "#1403 SMP", "", false},
		{"6.1.52", "#1", "", false},
		{"6.1.53", "#1", "", true},
		{"6.6.51+rpt-rpi-v8", "#1 SMP PREEMPT Debian 1:6.6.51-1+rpt3 (2024-10-08)", "", true},
		{"6.1.0-rpi7-rpi-v8", "#1 SMP PREEMPT Debian 1:6.1.63-1+rpt1 (2023-11-24)", "", true},
		{"6.1.0-9-amd64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.27-1 (2023-05-08)", "", false},
		{"5.10.0-32-amd64", "#1 SMP Debian 5.10.223-1 (2024-08-10)", "", true},
		{"5.15.0-76-generic", "#83~20.04.1-Ubuntu SMP", "Ubuntu 5.15.0-76.83~20.04.1-generic 5.15.99\n", false},
		{"5.15.0-105-generic", "#115-Ubuntu SMP", "Ubuntu 5.15.0-105.115-generic 5.15.148\n", true},
		{"6.2.0-39-generic", "#40-Ubuntu SMP", "Ubuntu 6.2.0-39.40-generic 6.2.16\n", false},
		{"5.14.0-362.8.1.el9_3.x86_64", "#1 SMP", "", false},
		{"7.0.0", "#1", "", true},
		{"unnamed", "", "", false},
	} {
		if r := upstream(c.name, c.version, c.signature); r.redirectsSafely() != c.safe {
			t.Errorf("%s is taken for %v: want safe to be %t", c.name, r, c.safe)
		}
	}
}

func FuzzKernelRelease(f *testing.F) {
	f.Add("6.1.0-9-amd64", "Debian 6.1.27-1")
	f.Fuzz(func(t *testing.T, name, version string) {
		if alone, r := upstream(name), upstream(name, version); alone[0] != r[0] || alone[1] != r[1] {
			t.Errorf("the version %q turns the series of %v into %v", version, alone, r)
		}
	})
}
