package meshmap

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"testing"
	"time"

	"aodvd/testbed/netns/meshtest"
)

// patience is far above any real need, since a browser on a busy machine is slow.
const patience = 2 * time.Minute

// browser is Chromium, driven by the WebDriver protocol.
type browser struct {
	t       *testing.T
	session string
}

func openBrowser(t *testing.T) *browser {
	chromium, err := exec.LookPath("chromium")
	if _, noDriver := exec.LookPath("chromedriver"); err != nil || noDriver != nil {
		meshtest.Missing(t, "chromium or chromedriver is not installed: run `sudo make packages`")
	}
	profile := meshtest.Dir(t)
	driver := exec.Command("chromedriver", "--port=0")
	driver.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	out, err := driver.StdoutPipe()
	meshtest.Check(t, err)
	meshtest.Check(t, driver.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-driver.Process.Pid, syscall.SIGKILL)
		_ = driver.Wait()
	})
	b, started := &browser{t: t}, regexp.MustCompile(`successfully on port (\d+)`)
	for lines := bufio.NewScanner(out); b.session == "" && lines.Scan(); {
		if port := started.FindStringSubmatch(lines.Text()); port != nil {
			b.session = "http://127.0.0.1:" + port[1] + "/session"
		}
	}
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--user-data-dir=" + profile,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	var session struct{ SessionID string }
	b.post("", object{"capabilities": object{"alwaysMatch": object{
		"goog:chromeOptions": object{"binary": chromium, "args": args}, "goog:loggingPrefs": object{"browser": "SEVERE"},
	}}}, &session)
	b.session += "/" + session.SessionID
	t.Cleanup(func() { b.call(http.MethodDelete, "", nil, nil) })
	return b
}

type object = map[string]any

func (b *browser) post(path string, request object, result any) {
	b.t.Helper()
	b.call(http.MethodPost, path, request, result)
}

func (b *browser) call(method, path string, request object, result any) {
	b.t.Helper()
	var body bytes.Buffer
	if request != nil {
		meshtest.Check(b.t, json.NewEncoder(&body).Encode(request))
	}
	r, err := http.NewRequest(method, b.session+path, &body)
	meshtest.Check(b.t, err)
	response, err := (&http.Client{Timeout: patience}).Do(r)
	meshtest.Check(b.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		b.t.Fatalf("%s %v: %v %.500s", path, request, err, answer)
	}
	meshtest.Check(b.t, json.Unmarshal(answer, &struct{ Value any }{result}))
}

func (b *browser) open(url string, width, height int) {
	b.t.Helper()
	b.post("/goog/cdp/execute", object{"cmd": "Emulation.setDeviceMetricsOverride", "params": object{
		"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 700,
	}}, nil)
	b.post("/url", object{"url": url}, nil)
}

// eval returns an expression's value, as text.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	var value any
	b.post("/execute/sync", object{"script": "return " + expression, "args": []any{}}, &value)
	return fmt.Sprint(value)
}

func (b *browser) await(condition string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); b.eval(condition) != "true"; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up waiting for %s, with the page at:\n%s", condition, b.eval("document.body.innerText"))
		}
	}
}

func (b *browser) want(expression, want string) {
	b.t.Helper()
	if got := b.eval(expression); !regexp.MustCompile(want).MatchString(got) {
		b.t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

// press puts a finger on the point that an expression gives.
func (b *browser) press(point string) {
	b.t.Helper()
	var x, y int
	_, err := fmt.Sscan(b.eval("(({x, y}) => `${Math.round(x)} ${Math.round(y)}`)("+point+")"), &x, &y)
	meshtest.Check(b.t, err)
	b.post("/actions", object{"actions": []object{{"type": "pointer", "id": "finger", "parameters": object{"pointerType": "touch"}, "actions": []object{
		{"type": "pointerMove", "x": x, "y": y}, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0},
	}}}}, nil)
}

// click fails if the element is hidden or covered.
func (b *browser) click(selector string) {
	b.t.Helper()
	var element map[string]string
	b.post("/element", object{"using": "css selector", "value": selector}, &element)
	for _, id := range element {
		b.post("/element/"+id+"/click", object{}, nil)
	}
}

// wantNoErrors covers exceptions, and whatever the page's policy has blocked.
func (b *browser) wantNoErrors() {
	b.t.Helper()
	var entries []struct{ Message string }
	if b.post("/se/log", object{"type": "browser"}, &entries); len(entries) > 0 {
		b.t.Errorf("the browser complains: %v", entries)
	}
}

func (b *browser) screenshot(path string) {
	var encoded string
	b.call(http.MethodGet, "/screenshot", nil, &encoded)
	png, err := base64.StdEncoding.DecodeString(encoded)
	meshtest.Check(b.t, err)
	meshtest.Check(b.t, os.WriteFile(path, png, 0o644))
}
