package ns3glue

import (
	"strings"
	"testing"
)

func TestOtherReleasesAreRefusedInOneLine(t *testing.T) {
	for library, want := range map[string]string{
		"libns3-core.so.37": "", "libns3-core.so.41.0.0": "", "libns3-core.so.43": "", "libns3.40-core-default.so": "",
		"libns3-core.so.36": "is 3.36,", "libns3-core.so.44": "is 3.44,", "libns3.35-core.so.0": "is 3.35,", "libns3-core.so": "unknown version",
	} {
		switch err := checkRelease("/usr/lib/" + library); {
		case want == "" && err == nil:
		case want == "" || err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "3.37 to 3.43") || strings.Contains(err.Error(), "\n"):
			t.Errorf("%s: got %v, want %q", library, err, want)
		}
	}
}
