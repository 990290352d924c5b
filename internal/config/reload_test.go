package config

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestSucceedKeepsWhatNeedsARestart(t *testing.T) {
	old, errOld := FromPairs([]string{"interfaces=a"})
	next, errNext := FromPairs([]string{
		"interfaces=b", "wait_for_interfaces=true", "prefix=10.0.0.0/16", "socket=/s", "socket_group=g", "state_dir=/d",
		"route_protocol=99", "log.format=json", "metrics.listen=127.0.0.1:1", "log.level=debug",
		"gateway.use=true", "subnets.accept=192.0.2.0/24", "address=auto", "name=pi", "join.name=field",
		"multicast.groups=239.1.1.1", "ipv6.prefix=fd00:1:2::/48",
	})
	if errOld != nil || errNext != nil {
		t.Fatal(errOld, errNext)
	}
	changed, needRestart := next.Succeed(old)
	if !slices.Equal(changed, []string{"log.level"}) || len(needRestart) != len(fixed) {
		t.Errorf("changed %v, kept %v", changed, needRestart)
	}
	for i, v := range next.Effective() {
		if was := old.Effective()[i]; (v != was) != (v.Key == "log.level") {
			t.Errorf("%+v became %+v", was, v)
		}
	}
}

func TestManualListsWhatNeedsARestart(t *testing.T) {
	doc, err := os.ReadFile("../../docs/healing.md")
	if err != nil {
		t.Fatal(err)
	}
	_, list, _ := strings.Cut(string(doc), "Only a restart changes")
	list, _, _ = strings.Cut(list, "\n\n")
	var listed []string
	for _, match := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(list, -1) {
		listed = append(listed, strings.TrimSuffix(match[1], ".*"))
	}
	slices.Sort(listed)
	if want := slices.Sorted(maps.Keys(fixed)); !slices.Equal(listed, want) {
		t.Errorf("docs/healing.md lists %v, want %v", listed, want)
	}
}
