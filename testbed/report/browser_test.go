package report

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"aodvd/testbed/netns/meshtest"
)

// watch goes before the page's script. It takes over the frames, so that the
// test decides how time passes.
const watch = `<script>
const problems = [];
let nextFrame = null;
addEventListener("error", (e) => problems.push(e.message ?? "an image did not load"), true);
addEventListener("securitypolicyviolation", (e) => problems.push("blocked " + e.blockedURI));
requestAnimationFrame = (f) => { nextFrame = f; return 1; };
cancelAnimationFrame = () => { nextFrame = null; };
</script>`

// use works the controls, and looks at the pixels.
const use = `<script>
addEventListener("load", () => {
  const get = (id) => document.getElementById(id), map = get("map");
  const check = (what, holds) => holds || problems.push(what);
  const shows = (abgr) => new Uint32Array(map.getContext("2d").getImageData(0, 0, map.width, map.height).data.buffer).includes(abgr);
  const node = 0xff333333, route = 0xffb27200, fault = 0xff005ed5;
  const set = (id, value, event) => { get(id).value = value; get(id).dispatchEvent(new Event(event)); };
  check("plots", document.images.length === 2 && [...document.images].every((i) => i.naturalWidth > 0));
  check("the first picture", shows(node) && shows(route) && shows(fault));
  set("time", 0, "input");
  check("the start", shows(node) && !shows(route) && !shows(fault) && get("state").textContent.startsWith("links: 2"));
  get("play").click();
  nextFrame(0);
  nextFrame(9000);
  check("playing", get("time").value === "9" && !shows(route) && get("state").textContent.startsWith("links: 1"));
  get("play").click();
  check("pausing", nextFrame === null);
  set("run", 2, "change");
  check("a node that is off", !shows(fault) && get("state").textContent.startsWith("links: 0; flows with a route: 0"));
  set("run", 1, "change");
  check("another run", shows(route) && get("run").selectedOptions[0].text.includes("<b>"));
  document.title = "verdict: " + (problems.join("; ") || "sound");
});
</script>`

func TestPageWorksInChromium(t *testing.T) {
	meshtest.Require(t, "chromium")
	results, replays := sample()
	dir, html := write(t, results, replays)
	path := filepath.Join(dir, "watched.html")
	html = strings.NewReplacer("<body>", "<body>"+watch, "</body>", use+"</body>").Replace(html)
	meshtest.Check(t, os.WriteFile(path, []byte(html), 0o644))

	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + filepath.Join(dir, "profile"), "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	dom, err := exec.CommandContext(ctx, "chromium", append(args, "file://"+path)...).Output()
	meshtest.Check(t, err)
	if title := regexp.MustCompile(`<title>.*</title>`).Find(dom); string(title) != "<title>verdict: sound</title>" {
		t.Errorf("the page says %s", title)
	}
}
