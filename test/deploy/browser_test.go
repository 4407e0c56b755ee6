//go:build deploy

package deploy

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/holdfast-kv/holdfast/internal/testkit/testbed"
	"github.com/holdfast-kv/holdfast/test/internal/e2e"
)

// browser is one tab of a headless Chromium, driven by the DevTools protocol over
// a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	messages *bufio.Reader
	deadline func(time.Time) error
	session  string
	lastID   int
	// complaints are the page's uncaught exceptions and breaches of its content policy.
	complaints []string
}

type object = map[string]any

func openBrowser(t *testing.T) *browser {
	theirInput, commands, err := os.Pipe()
	e2e.Check(t, err)
	messages, theirOutput, err := os.Pipe()
	e2e.Check(t, err)
	cmd := exec.Command("chromium", "--headless", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir(),
		"--no-sandbox", // which root cannot have
		"--disable-gpu", "--disable-dev-shm-usage", "--disable-background-networking", "--disable-component-update",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.*", "about:blank")
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{theirInput, theirOutput}, &syscall.SysProcAttr{Setpgid: true}
	e2e.Check(t, cmd.Start(), theirInput.Close(), theirOutput.Close())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		commands.Close()
		messages.Close()
	})

	b := &browser{t: t, commands: commands, messages: bufio.NewReader(messages), deadline: messages.SetDeadline}
	target := call[struct{ TargetID string }](b, "Target.createTarget", object{"url": "about:blank"})
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", object{"targetId": target.TargetID, "flatten": true}).SessionID
	b.do("Runtime.enable", nil)
	b.do("Log.enable", nil)
	return b
}

func call[Result any](b *browser, method string, params object) Result {
	b.t.Helper()
	b.lastID++
	command, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  object `json:"params,omitempty"`
	}{b.lastID, b.session, method, params})
	e2e.Check(b.t, err, b.deadline(time.Now().Add(2*testbed.Patience)))
	_, err = b.commands.Write(append(command, 0))
	e2e.Check(b.t, err)
	for {
		text, err := b.messages.ReadBytes(0)
		e2e.Check(b.t, err)
		var message struct {
			ID     int
			Method string
			Params struct{ Entry struct{ Source string } }
			Result Result
			Error  *struct{ Message string }
		}
		e2e.Check(b.t, json.Unmarshal(text[:len(text)-1], &message))
		switch {
		case message.Method == "Runtime.exceptionThrown", message.Params.Entry.Source == "security":
			b.complaints = append(b.complaints, string(text))
		case message.Error != nil:
			b.t.Fatalf("%s: %s", method, message.Error.Message)
		case message.ID == b.lastID:
			return message.Result
		}
	}
}

func (b *browser) do(method string, params object) { call[struct{}](b, method, params) }

// text returns the value of a JavaScript expression, as a string.
func (b *browser) text(expression string) string {
	type evaluated struct{ Result struct{ Value string } }
	return call[evaluated](b, "Runtime.evaluate", object{"expression": "String(" + expression + ")"}).Result.Value
}

// await waits until a JavaScript expression is true.
func (b *browser) await(expression string) {
	b.t.Helper()
	e2e.Eventually(b.t, func() error {
		if b.text(expression) != "true" {
			return fmt.Errorf("not so: %s\nthe page reads:\n%s\n%s", expression, b.text("document.body.innerText"), b.complaints)
		}
		return nil
	})
}

// awaitText waits until the first element that a selector finds holds some text.
func (b *browser) awaitText(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.querySelector(%q)?.textContent.includes(%q)", selector, text))
}

// screenshot saves the page in a colour scheme, light or dark.
func (b *browser) screenshot(path, scheme string) {
	b.do("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": scheme}}})
	e2e.Check(b.t, os.WriteFile(path, call[struct{ Data []byte }](b, "Page.captureScreenshot", nil).Data, 0o600))
}
